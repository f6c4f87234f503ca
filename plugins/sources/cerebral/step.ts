import { toError, type HopOutcome, type LiveHop, type Signal } from '../../../src/index.js';
import type { Details } from './internals.js';
import type { RunningAction, Mutations } from './mutations.js';
import type { Run } from './run.js';

/** One call of one action. */
export class Step implements RunningAction {
  open = true;
  /** What the action threw before it returned. */
  threw: { value: unknown } | undefined;
  /**
   * Whether the action returned a promise whose end this step sees, even if Cerebral ignores it.
   */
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
   * Puts a wrapper in the action's place for one call, because Cerebral has no hook around an
   * action. The wrapper returns and throws what the action does. It puts the action back before it
   * calls it.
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

  /**
   * Ends the step without Cerebral's help. The step's sequence has failed, so Cerebral may never
   * say how this action ends. If the action's promise is still pending, the step ends when it
   * settles.
   */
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
    // Only a plain promise is watched, because a second `then` would make a query builder run its
    // query twice.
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
