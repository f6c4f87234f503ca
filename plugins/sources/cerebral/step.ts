import { toError, type HopOutcome, type LiveHop, type Signal } from '../../../src/index.js';
import type { Details } from './internals.js';
import type { Author, Mutations } from './mutations.js';
import type { Run } from './run.js';

/** One call of one action. */
export class Step implements Author {
  open = true;
  /** What the action threw before it returned. */
  threw: { value: unknown } | undefined;
  /** Whether it returned a promise whose end will be seen even if Cerebral ignores it. */
  watched = false;
  #settled: { error?: Error } | undefined;
  #abandoned = false;

  constructor(
    private readonly run: Run,
    readonly hop: LiveHop,
    private readonly onRejected: (reason: unknown) => unknown,
  ) {}

  note(name: string, attributes: Record<string, string>): void {
    this.run.event(this.hop, name, attributes);
  }

  /**
   * Puts a wrapper in the action's place for one call, since Cerebral has no seam for that. The
   * wrapper returns and throws what the action does, and is gone before the action runs.
   */
  intercept(details: Details, mutations: Mutations): void {
    const action = details.function;
    details.function = (context) => {
      details.function = action;
      mutations.follow(this, context);
      let result: unknown;
      try {
        result = this.run.call(this.hop, () =>
          mutations.during(this, () => action.call(details, context)),
        );
      } catch (value) {
        this.threw = { value };
        throw value;
      }
      this.#watch(result);
      return result;
    };
  }

  /** Its sequence has failed, so Cerebral may never say how this action ends. */
  abandon(): void {
    this.#abandoned = true;
    if (!this.watched) this.end('aborted');
    else if (this.#settled) {
      const { error } = this.#settled;
      this.end(error ? 'error' : 'ok', undefined, error);
    }
  }

  end(outcome: HopOutcome, output?: Signal, error?: Error): void {
    if (!this.open) return;
    this.open = false;
    this.run.endHop(this.hop, outcome, output ? [output] : [], error);
  }

  #watch(result: unknown): void {
    // Only a plain promise: a second `then` would make a query builder run its query twice.
    const promise = result as Promise<unknown> | undefined;
    if (typeof promise?.then !== 'function' || promise.constructor?.name !== 'Promise') return;
    this.watched = true;
    const settle = (error?: Error): void => {
      this.#settled = { error };
      if (this.#abandoned) this.abandon();
    };
    promise.then(
      () => settle(),
      (reason) => {
        // To Cerebral, rejecting with nothing, a path or a plain object is a way to succeed.
        const error = toError(reason);
        const valid = !reason || (typeof reason === 'object' && !Array.isArray(reason));
        settle(error === reason || !valid ? error : undefined);
        this.onRejected(reason);
      },
    );
  }
}
