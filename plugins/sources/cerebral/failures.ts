import type { LiveHop, Signal } from '../../../src/index.js';
import type { Execution } from './internals.js';
import type { Handler } from './names.js';
import type { Run } from './run.js';

/** An error that a `catch` entry matches, and whose handler has not started yet. */
export interface Failure {
  readonly thrown: unknown;
  readonly handler: Handler;
  readonly run: Run;
  /**
   * Reports the error, as handled if there is a signal. Returns the hop that becomes the parent of
   * the handler's first hop.
   */
  settle(signal?: Signal): LiveHop | undefined;
}

/**
 * Waits until Cerebral has reacted to an error. That takes two microtasks, and this function waits
 * two more as a margin.
 */
export async function afterCerebral(): Promise<void> {
  for (let i = 0; i < 4; i++) await undefined;
}

/**
 * Pairs errors with the `catch` sequences that they start. A matching entry is not enough, because
 * Cerebral skips the entry for `app.run` and in a UniversalApp. Such an error must not look
 * handled.
 */
export class Failures {
  readonly #waiting = new Set<Failure>();

  async expect(failure: Failure): Promise<void> {
    this.#waiting.add(failure);
    await afterCerebral();
    if (this.#waiting.delete(failure)) failure.settle();
  }

  /** The failure that this execution handles, if any. */
  claim({ name }: Execution, payload: unknown): Failure | undefined {
    const info = name === 'catch' && executionInfoOf(payload);
    if (!info) return undefined;
    for (const failure of this.#waiting) {
      // The `_execution` objects are compared by identity. The devtools copy the payload but not
      // that object, and the id inside it can collide with another.
      if (executionInfoOf((failure.thrown as { payload?: unknown }).payload) !== info) continue;
      this.#waiting.delete(failure);
      return failure;
    }
    return undefined;
  }
}

const executionInfoOf = (payload: unknown): unknown =>
  (payload as { _execution?: unknown } | undefined)?._execution;

/** Returns the first `catch` entry that matches what was thrown. */
export function handlerFor(handlers: readonly Handler[], thrown: unknown): Handler | undefined {
  try {
    return handlers.find(({ type }) => thrown instanceof type);
  } catch {
    // An entry whose type is not a class stops Cerebral's search too.
    return undefined;
  }
}
