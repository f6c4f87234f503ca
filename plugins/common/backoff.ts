/** The pause between attempts starts at `firstMs`, and doubles with each failure up to `maxMs`. */
interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/**
 * Returns the pause after this many failures in a row. The pause varies by a fifth either way, so
 * that many processes do not all return to a recovering service at once.
 */
export function backoffMs({ firstMs, maxMs }: Backoff, failures: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), maxMs) * (0.8 + 0.4 * Math.random());
}
