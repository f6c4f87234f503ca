// The parts of cerebral 6.0 and function-tree 3.3 that the adapter touches. Their own types omit them.

export type Action = ((context: Record<string, unknown>) => unknown) & { displayName?: string };

/** An action in its place in a sequence. All executions of the sequence share this object. */
export interface Details {
  function: Action;
  /** Counts the sequence's actions from 0, in the order of its source text. */
  readonly functionIndex: number;
  readonly outputs?: Readonly<Record<string, unknown>>;
}

/** Goes on with the sequence. It runs, before it returns, every action up to the next await. */
export type Next = (result: { path?: string; payload?: unknown }) => void;

/** One run of a sequence. */
export interface Execution {
  readonly id: string;
  /** The dotted path of the sequence, `catch` for a handler, or `id` if it has no name. */
  readonly name: string;
  readonly staticTree: unknown;
  /** Once true, no further action starts and no further error is reported. */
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
  /** Unset while the modules' own functions run. */
  readonly module: Module | undefined;
  on(event: string, listener: (...args: never[]) => void): unknown;
  off(event: string, listener: (...args: never[]) => void): unknown;
}
