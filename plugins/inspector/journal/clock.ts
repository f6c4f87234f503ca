/** Milliseconds since the epoch, as a run's are: with fractions, unless the machine has slept. */
export function now(): number {
  const fine = performance.timeOrigin + performance.now();
  const wall = Date.now();
  return Math.abs(wall - fine) > 3 ? wall : fine;
}
