export type Check = 'variables' | 'traces' | 'metrics' | 'logs' | 'metrics-port' | 'packages';

/** One result of a check. `--json` prints it as it is, so programs depend on its members. */
export interface Finding {
  readonly check: Check;
  /** Only a problem makes the command exit with 1. A note may be what the user intends. */
  readonly level: 'ok' | 'note' | 'problem';
  /** What was found, in a form that stays the same when the message is reworded. */
  readonly code: string;
  readonly message: string;
  /** Every note and every problem has one. */
  readonly remedy?: string;
  /** The trace of the test span, if the backend took it. */
  readonly traceId?: string;
}

/** A finding that does not yet name its check. */
export type Result = Omit<Finding, 'check'>;

export function ok(code: string, message: string): Result {
  return { level: 'ok', code, message };
}

export function note(code: string, message: string, remedy: string): Result {
  return { level: 'note', code, message, remedy };
}

export function problem(code: string, message: string, remedy: string): Result {
  return { level: 'problem', code, message, remedy };
}
