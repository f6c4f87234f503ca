/** The pause between attempts starts at `firstMs`, and grows with each failure up to `maxMs`. */
export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
  /** What each pause is multiplied by to give the next. Default 2. */
  readonly factor?: number;
}

/** How far a pause may lie from its nominal length, as a share of that length. */
export const JITTER = 0.2;

/**
 * Returns the pause after this many failures in a row. The pause varies by a fifth either way, so
 * that many processes do not all return to a recovering service at once.
 */
export function backoffMs({ firstMs, maxMs, factor = 2 }: Backoff, failures: number): number {
  // The power can be Infinity, and 0 times that is NaN.
  const nominal = firstMs && Math.min(firstMs * factor ** (failures - 1), maxMs);
  return nominal * (1 - JITTER + 2 * JITTER * Math.random());
}
