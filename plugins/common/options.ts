// These checks are needed only for the plugins' options. They build on the engine's checks.
import type { Source } from '../../src/index.js';
import { refuse, refuseUnknown } from './engine.js';
import { adviceFor } from './foreign.js';

export function optionalFunction(subject: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'function') refuse(subject, 'a function', value);
}

export function requireSource(owner: string, source: Source): void {
  const advice = adviceFor(source);
  if (advice) throw new TypeError(`${owner}: the source is ${advice}.`);
  if (typeof source?.addResponseListener !== 'function')
    refuse(`${owner}: the source`, 'a CNS, or an object with addResponseListener', source);
}

export function isPort(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 65535;
}

/**
 * Refuses an option that is not in `names`. If unknown options were ignored, a misspelt `redact` or
 * `keep` would go unnoticed.
 */
export function requireOptions<Options extends object>(
  owner: string,
  options: Options,
  names: readonly (keyof Options & string)[],
): void {
  refuseResponse(owner, options);
  refuseUnknown(owner, options, names);
}

/**
 * Throws if the argument is a response. That happens when a user registers a plugin's function,
 * such as `logging`, without calling it.
 */
export function refuseResponse(owner: string, argument: unknown): void {
  if ('pendingActivations' in Object(argument))
    throw new TypeError(`${owner}: register what ${owner}() returns, and not ${owner} itself.`);
}
