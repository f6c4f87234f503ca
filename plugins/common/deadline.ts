import { keepTicking, realTimeout } from './timers.js';

export const FLUSH_TIMEOUT_MS = 30_000;
export const SHUTDOWN_TIMEOUT_MS = 3000;

/** `flush` and `shutdown` never fail, so an invalid timeout is replaced by the default. */
export function timeoutOf(options: { timeoutMs?: number } | undefined, fallback: number): number {
  const timeoutMs = options?.timeoutMs;
  return typeof timeoutMs === 'number' && timeoutMs >= 0 ? timeoutMs : fallback;
}

/**
 * Waits for `work`, but no longer than `ms` of real time. Resolves with whether the work ended in
 * time, and never rejects.
 */
export function within(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const ticks = keepTicking();
    const end = (inTime: boolean): void => {
      timer.cancel();
      ticks?.cancel();
      resolve(inTime);
    };
    const timer = realTimeout(() => end(false), ms);
    const done = (): void => end(true);
    work.then(done, done);
  });
}
