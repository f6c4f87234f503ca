import type { LiveHop, Signal } from '../../../src/index.js';
import type { Execution } from './internals.js';
import type { Handler } from './names.js';
import type { Run } from './run.js';

/** An error that a `catch` entry matches, and whose handler has not started yet. */
export interface Failure {
  readonly thrown: unknown;
  readonly handler: Handler;
  readonly run: Run;
  /** Reports it, as handled if there is a signal. Returns the hop that the handler goes under. */
  settle(signal?: Signal): LiveHop | undefined;
}

/** Waits until Cerebral has done what it will about an error: two promise steps, and two to spare. */
export async function afterCerebral(): Promise<void> {
  for (let i = 0; i < 4; i++) await undefined;
}

/**
 * Pairs errors with the `catch` sequences that they start. A matching entry is not enough: Cerebral
 * skips it for `app.run` and in a UniversalApp, and such an error must not look handled.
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
    const mark = name === 'catch' && markOf(payload);
    if (!mark) return undefined;
    for (const failure of this.#waiting) {
      // By identity: the devtools copy the payload, but not the mark, and the id in it can collide.
      if (markOf((failure.thrown as { payload?: unknown }).payload) !== mark) continue;
      this.#waiting.delete(failure);
      return failure;
    }
    return undefined;
  }
}

const markOf = (payload: unknown): unknown =>
  (payload as { _execution?: unknown } | undefined)?._execution;

/** The first entry that takes what was thrown. */
export function handlerFor(handlers: readonly Handler[], thrown: unknown): Handler | undefined {
  try {
    return handlers.find(({ type }) => thrown instanceof type);
  } catch {
    // An entry that is no class stops Cerebral's search too.
    return undefined;
  }
}
