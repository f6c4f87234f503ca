// The one clock. Runs, hops and spans are all timed by it, so their times agree to the microsecond.

/** A timer that is set for longer than this overflows, and fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

let offset = 0;

/**
 * What to add to `tick`, a fresh reading of `performance.now()`, to get the time since the epoch.
 * The monotonic clock stops while a machine sleeps and misses corrections, so it is compared with
 * the wall clock here. A run or a span keeps the offset of its start, so its length is never bent.
 */
export function epochOffset(tick: number): number {
  // Date.now() is cut to whole milliseconds, so agreeing clocks differ by up to one.
  if (Math.abs(Date.now() + 0.5 - tick - offset) > 2) {
    // Both clocks are read again, because the process may only have been paused between them.
    const wall = Date.now() + 0.5 - performance.now();
    if (Math.abs(wall - offset) > 2)
      offset = Math.abs(wall - performance.timeOrigin) > 2 ? wall : performance.timeOrigin;
  }
  return offset;
}

/** Milliseconds since the epoch, with fractions. */
export function now(): number {
  const tick = performance.now();
  return tick + epochOffset(tick);
}
