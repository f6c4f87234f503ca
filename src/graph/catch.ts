import { errorData, refuse } from '../common/index.js';
import { isCollateral, type AnyCollateral, type Signal } from './signal.js';

type ErrorClass = abstract new (...args: never[]) => Error;

/** A collateral of any payload. `any`, so that a list declared on its own fits every dendrite. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type AnyTarget = { readonly name: string; createSignal(payload: any): Signal };

/** Pairs of an error class and the collateral that its errors are routed to: an array or a `Map`. */
export type CatchList = Iterable<readonly [ErrorClass, AnyTarget]>;

/** A property and not a method, which the compiler would compare both ways. */
type Target<Payload> = { readonly name: string; createSignal: (payload: Payload) => Signal };

/** Types cannot tell a plain object from an instance, nor what `toJSON` gives, so both pass. */
type Caught<Payload> = Payload extends unknown
  ? (Payload extends object ? Omit<Payload, 'error'> : unknown) & { payload: Payload; error: never }
  : never;

/** A dendrite's `catch`: its collaterals may expect only what the failed hop's payload has. */
export type CatchListFor<Payload> = Iterable<
  readonly [ErrorClass, Target<Caught<Payload>> | Target<undefined>]
>;

/** One `catch` of a dendrite, a module or the CNS. */
export interface CatchScope {
  readonly owner: string;
  readonly rules: readonly (readonly [ErrorClass, AnyCollateral])[];
}

/** The `catch` lists that a branch has passed through. Each serves it once, so none can loop. */
export type UsedScopes = readonly CatchScope[] | undefined;

/** Where an error goes. */
export interface Handler {
  readonly signal: Signal;
  readonly usedScopes: UsedScopes;
}

export function catchScope(owner: string, list: CatchList): CatchScope {
  const rules = Symbol.iterator in Object(list) ? [...list] : [list as never];
  for (const rule of rules) {
    if (typeof rule?.[0] !== 'function' || !rule[0].prototype || !isCollateral(rule[1])) {
      refuse(`${owner}: each entry of catch`, '[ErrorClass, collateral]', rule);
    }
  }
  return { owner, rules };
}

/** The first match in the nearest list that has one. */
export function findHandler(
  scopes: readonly CatchScope[],
  { signal, usedScopes = [] }: { signal: Signal; usedScopes: UsedScopes },
  error: Error,
  allowName: ((name: string) => boolean) | undefined,
): Handler | undefined {
  for (const scope of scopes) {
    if (usedScopes.includes(scope)) continue;
    for (const [type, { name }] of scope.rules) {
      if (error instanceof type && allowName?.(name) !== false)
        return {
          signal: catchSignal(name, signal.payload, error),
          usedScopes: [...usedScopes, scope],
        };
    }
  }
  return undefined;
}

/** For a saved task, which may be a handler: the lists that lead to it cannot catch it again. */
export function scopesLeadingTo(
  scopes: readonly CatchScope[],
  { collateralName }: Signal,
): UsedScopes {
  return scopes.filter(({ rules }) => rules.some(([, to]) => to.name === collateralName));
}

/** The signal that carries an error and its hop's payload to a handler. */
function catchSignal(collateralName: string, payload: unknown, thrown: Error): Signal {
  const prototype: unknown =
    typeof payload === 'object' && payload && Object.getPrototypeOf(payload);
  // Comparing with Object.prototype would miss plain objects of another realm.
  const plain =
    payload !== null && (prototype === null || (prototype && !Object.getPrototypeOf(prototype)));
  const error = errorData(thrown);
  return {
    collateralName,
    payload: plain ? { ...(payload as object), error } : { payload, error },
  };
}
