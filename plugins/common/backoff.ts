/** The first pause between attempts, which doubles with each failure up to the longest. */
export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/**
 * The pause after this many failures in a row. It varies by a fifth either way, so that many
 * processes do not return to a recovering service in step.
 */
export function backoffMs({ firstMs, maxMs }: Backoff, failures: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), maxMs) * (0.8 + 0.4 * Math.random());
}
