// These types describe the parts of cerebral 6.0 and function-tree 3.3 that the adapter touches.
// The packages' own types omit those parts.

export type Action = ((context: Record<string, unknown>) => unknown) & { displayName?: string };

/** An action in its place in a sequence. All executions of the sequence share this object. */
export interface Details {
  function: Action;
  /** The action's number in its sequence, counted from 0 in the order of the source text. */
  readonly functionIndex: number;
  readonly outputs?: Readonly<Record<string, unknown>>;
}

/** Continues the sequence. Every action up to the next await runs before this function returns. */
export type Next = (result: { path?: string; payload?: unknown }) => void;

/** One run of a sequence. */
export interface Execution {
  readonly id: string;
  /** The sequence's dotted path. The name is `catch` for a handler, and `id` if there is none. */
  readonly name: string;
  readonly staticTree: unknown;
  /** Once this is true, no further action starts and no further error is reported. */
  readonly hasThrown: boolean;
  runFunction(details: Details, payload: unknown, previous: unknown, next: Next): unknown;
  /** Emits `error`, then starts the `catch` sequence, rejects the promise or throws. */
  errorCallback(error: unknown, execution: Execution, details: Details, payload: unknown): unknown;
}

export interface Module {
  readonly sequences?: Readonly<Record<string, { sequence: unknown }>>;
  readonly modules?: Readonly<Record<string, Module>>;
  readonly catch?: Iterable<readonly [type: abstract new () => unknown, sequence: unknown]>;
}

export interface Mutation {
  readonly method: string;
  /** An array of keys, unless the app has a `Model` of its own. */
  readonly path: unknown;
}

export interface App {
  /** The root module. This field is unset while the modules' own functions run. */
  readonly module: Module | undefined;
  on(event: string, listener: (...args: never[]) => void): unknown;
  off(event: string, listener: (...args: never[]) => void): unknown;
}
