/**
 * The result of one attempt to send a batch. Only `busy` and `unreachable` call for a retry.
 * `problem` is a sentence for the operator.
 */
export type Attempt =
  | { status: 'sent'; rejected: number; problem?: string }
  | { status: 'rejected' | 'export_failed' | 'unreachable'; problem: string }
  | { status: 'busy'; problem: string; retryAfterMs: number | undefined };

/** The pauses between attempts to reach a backend. */
export const EXPORT_BACKOFF = { firstMs: 500, maxMs: 10_000 };

export function reasonOf(error: unknown): string {
  const { message, code } = Object(error) as NodeJS.ErrnoException;
  return message || code || 'no reason given';
}
