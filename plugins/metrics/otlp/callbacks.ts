// Bounds the wait for the callbacks of observable instruments. The SDK collects no metric until they
// have all ended. Its own timeout cannot be shortened for a flush that comes later, stands still
// under fake timers, and keeps the process alive.
import { isThenable, realNow, realTimeout, type Timer } from '../../common/index.js';

export class CallbackWaits {
  /** For each callback that is being waited for, a function that gives it up after a time. */
  readonly #waits = new Set<(ms: number) => void>();
  readonly #deadlines = new Set<{ at: number }>();

  constructor(private readonly timeoutMs: number) {}

  /** Follows a callback's result, but rejects if that takes too long. */
  bounded(result: void | Promise<void>): void | Promise<void> {
    if (!isThenable(result)) return;
    const timers: Timer[] = [];
    let giveUpIn!: (ms: number) => void;
    const givenUp = new Promise<never>((_, reject) => {
      const giveUp = (): void => reject(new Error('The callback did not end in time.'));
      giveUpIn = (ms) => timers.push(realTimeout(giveUp, ms).unref());
    });
    giveUpIn(this.timeoutMs);
    for (const { at } of this.#deadlines) giveUpIn((at - realNow()) / 2);
    this.#waits.add(giveUpIn);
    return Promise.race([result, givenUp]).finally(() => {
      this.#waits.delete(giveUpIn);
      for (const timer of timers) timer.cancel();
    });
  }

  /** Until `wait` resolves, a callback gets half of the time that is left. The rest is for sending. */
  hurry(timeoutMs: number, wait: Promise<unknown>): void {
    const deadline = { at: realNow() + timeoutMs };
    this.#deadlines.add(deadline);
    void wait.then(() => this.#deadlines.delete(deadline));
    for (const giveUpIn of this.#waits) giveUpIn(timeoutMs / 2);
  }
}
