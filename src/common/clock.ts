let offset = 0;

/**
 * What to add to `performance.now()` to get the time since the epoch. The monotonic clock stops
 * while a machine sleeps and misses corrections, so each run compares it with the wall clock, and
 * then keeps its offset to the end.
 */
export function epochOffset(now: number): number {
  // Date.now() is cut to whole milliseconds, so agreeing clocks differ by up to one.
  if (Math.abs(Date.now() + 0.5 - now - offset) > 2) {
    // Read again: the process may only have been paused between the two clocks.
    const wall = Date.now() + 0.5 - performance.now();
    if (Math.abs(wall - offset) > 2)
      offset = Math.abs(wall - performance.timeOrigin) > 2 ? wall : performance.timeOrigin;
  }
  return offset;
}
