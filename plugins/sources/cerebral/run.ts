import { SourceRun } from '../../../src/index.js';

/** Reports a sequence, and the `catch` sequences that follow from it, as one run. */
export class Run extends SourceRun {
  /** @internal */
  override hopNoun = 'actions';
  /** @internal */
  override hopsWait = true;
  /** How many executions may still start an action. */
  #holds = 0;

  hold(): void {
    this.#holds++;
  }

  /**
   * Says that an execution will start no more actions. `stalled` means that the execution neither
   * ended nor failed.
   */
  release(stalled = false): void {
    if (stalled)
      this.abort(new Error('The sequence stopped before its end, with no action running.'));
    if (--this.#holds === 0) this.end();
  }
}
