/** How one attempt to send a batch went. `problem` is a sentence for the operator. */
export type Attempt =
  | { status: 'sent'; rejected: number; problem?: string }
  | { status: 'rejected' | 'export_failed' | 'unreachable'; problem: string }
  | { status: 'busy'; problem: string; retryAfterMs: number | undefined };

/** The pause after this many failures in a row: from about half a second up to ten, with jitter. */
export function backoffMs(failures: number): number {
  return Math.min(250 * 2 ** failures, 10_000) * (0.8 + 0.4 * Math.random());
}

export function reasonOf(error: unknown): string {
  const { message, code } = Object(error) as NodeJS.ErrnoException;
  return message || code || 'no reason given';
}
