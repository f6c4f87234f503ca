// The package's only clock. It times runs, hops and spans, so they agree to the microsecond.

/** A timer that is set for longer than this overflows, and fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

let offset = 0;

/**
 * Returns the offset to add to `tick`, a fresh reading of `performance.now()`, to get the time
 * since the epoch. The monotonic clock stops while a machine sleeps and misses corrections, so this
 * function compares it with the wall clock. A run or a span keeps the offset from its start, so a
 * correction never changes its duration.
 */
export function epochOffset(tick: number): number {
  // Date.now() is cut to whole milliseconds, so two clocks that agree can differ by up to 1 ms.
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
