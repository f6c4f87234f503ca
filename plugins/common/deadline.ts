import { MAX_TIMER_MS } from './engine.js';

export const FLUSH_TIMEOUT_MS = 30_000;
export const SHUTDOWN_TIMEOUT_MS = 3000;

/** `flush` and `shutdown` never fail, so a timeout that makes no sense gives way to the default. */
export function timeoutOf(options: { timeoutMs?: number } | undefined, fallback: number): number {
  const timeoutMs = options?.timeoutMs;
  return typeof timeoutMs === 'number' && timeoutMs >= 0 ? timeoutMs : fallback;
}

/** Waits for `work`, but no longer than `ms`. Never rejects. Returns whether the work ended in time. */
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
