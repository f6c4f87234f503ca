// Recognises the systems that are no source themselves, but that an adapter makes one of.
import { Warnings } from './warn.js';

const isFunction = (value: unknown): boolean => typeof value === 'function';

/** Says how to make a source of the value, if it belongs to such a system. */
export function adviceFor(value: unknown): string | undefined {
  const { stimulate, wrapOnResponse, network, getSequence, on } = Object(value);
  // The engine has neither of the last two, and every known release of CNStra has one.
  if (isFunction(stimulate) && (isFunction(wrapOnResponse) || isFunction(network?.getDendrites)))
    return "a CNS of @cnstra/core. Pass fromCNStra(cns), from 'synaptrace/cnstra'";
  if (isFunction(getSequence) && isFunction(on))
    return "a Cerebral app. Pass fromCerebral(app), from 'synaptrace/cerebral'";
  return undefined;
}

/**
 * Returns a test of whether a response comes straight from `@cnstra/core`, which warns the first
 * time that one does. The plugin must not throw then, because CNStra would fail the run.
 */
export function cnstraGuard(plugin: string): (response: unknown) => boolean {
  let warnings: Warnings | undefined;
  return (response) => {
    // Every response of CNStra has this key, and none of a source's has.
    if (!('hops' in Object(response))) return false;
    (warnings ??= new Warnings()).once(
      'cnstra',
      `${plugin}() was added straight to a CNS of @cnstra/core, where it cannot see hops. Add it to fromCNStra(cns), from 'synaptrace/cnstra'.`,
    );
    return true;
  };
}
