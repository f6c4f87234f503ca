import { MAX_TIMER_MS } from './engine.js';

export const FLUSH_TIMEOUT_MS = 30_000;
export const SHUTDOWN_TIMEOUT_MS = 3000;

/** `flush` and `shutdown` never fail, so an invalid timeout is replaced by the default. */
export function timeoutOf(options: { timeoutMs?: number } | undefined, fallback: number): number {
  const timeoutMs = options?.timeoutMs;
  return typeof timeoutMs === 'number' && timeoutMs >= 0 ? timeoutMs : fallback;
}

/**
 * Waits for `work`, but no longer than `ms`. Resolves with whether the work ended in time, and
 * never rejects.
 */
export function within(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(ms, MAX_TIMER_MS), false);
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(done, done);
  });
}
