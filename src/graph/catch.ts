import { errorData, refuse } from '../common/index.js';
import { isCollateral, type AnyCollateral, type Signal } from './signal.js';

type ErrorClass = abstract new (...args: never[]) => Error;

/** A collateral of any payload. With `any`, a list that is declared apart fits every dendrite. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type AnyTarget = { readonly name: string; createSignal(payload: any): Signal };

/** An array or a `Map` that pairs each error class with the collateral that gets its errors. */
export type CatchList = Iterable<readonly [ErrorClass, AnyTarget]>;

/** `createSignal` is a property, because the compiler checks a method's parameters bivariantly. */
type Target<Payload> = { readonly name: string; createSignal: (payload: Payload) => Signal };

/**
 * The payload that a handler receives. Types cannot tell a plain object from a class instance, so
 * this type has the fields of both forms. They cannot tell what `toJSON` gives either, so `error`
 * fits any type.
 */
type Caught<Payload> = Payload extends unknown
  ? (Payload extends object ? Omit<Payload, 'error'> : unknown) & { payload: Payload; error: never }
  : never;

/** A dendrite's `catch`: its collaterals may expect only what the failed hop's payload has. */
export type CatchListFor<Payload> = Iterable<
  readonly [ErrorClass, Target<Caught<Payload>> | Target<undefined>]
>;

type Rule = readonly [ErrorClass, AnyCollateral];

/**
 * The standard `new Map([...])` takes its key and value types from a single entry, whatever type
 * the context expects. It therefore refuses two unrelated error classes, or two unrelated payloads,
 * and no type of `catch` can change that. This interface gives `Map` an overload for such entries.
 */
interface CatchMapConstructor {
  // The second half of the parameter's type keeps `any` and `any[]` from choosing this overload.
  new <Rules extends readonly Rule[]>(
    rules: readonly [...Rules] & readonly [Rule, Rule, ...Rule[]],
  ): Map<Rules[number][0], Rules[number][1]>;
  // Types such as `InstanceType` read the last overload, so the standard one is repeated here.
  new <K, V>(iterable?: Iterable<readonly [K, V]> | null): Map<K, V>;
}

declare global {
  // The compiler tries inherited overloads last, so a `Map` that compiles without them keeps its type.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface MapConstructor extends CatchMapConstructor {}
}

/** One `catch` of a dendrite, a module or the CNS. */
export interface CatchScope {
  readonly owner: string;
  /** The path of the module whose list this is, `''` for the CNS's, or undefined for a dendrite's. */
  readonly module: string | undefined;
  readonly rules: readonly Rule[];
}

/**
 * The `catch` lists that have already handled an error on a branch of a run. Each list serves a
 * branch only once, so errors cannot be routed in a loop.
 */
export type UsedScopes = readonly CatchScope[] | undefined;

/** The signal that carries an error to its handler, and the lists that its branch has now used. */
export interface CatchRoute {
  readonly signal: Signal;
  readonly usedScopes: UsedScopes;
}

export function catchScope(owner: string, list: CatchList, module?: string): CatchScope {
  const rules = Symbol.iterator in Object(list) ? [...list] : [list as never];
  for (const rule of rules) {
    if (typeof rule?.[0] !== 'function' || !rule[0].prototype || !isCollateral(rule[1])) {
      refuse(`${owner}: each entry of catch`, '[ErrorClass, collateral]', rule);
    }
  }
  return { owner, module, rules };
}

/** Finds an error's handler: the first matching entry of the nearest unused list that has one. */
export function findCatchRoute(
  scopes: readonly CatchScope[],
  { signal, usedScopes = [] }: { signal: Signal; usedScopes: UsedScopes },
  error: Error,
  allowName: ((name: string) => boolean) | undefined,
): CatchRoute | undefined {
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

/**
 * Returns the lists that route errors to this signal's collateral. A saved task may be a handler,
 * so these lists count as used and cannot catch its error again.
 */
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
