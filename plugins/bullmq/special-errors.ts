// BullMQ's workers recognize these errors by class or by name. They can therefore be made and told
// apart here without loading BullMQ, which might be another copy than the application's.

const MOVED = ['DelayedError', 'WaitingChildrenError', 'WaitingError'] as const;

/** The name of an error which says that the job has left the active state. */
export type MovedName = (typeof MOVED)[number];

/** An error that fails its job without retries. */
export function unrecoverable(message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { name: 'UnrecoverableError' });
}

export function moved(name: MovedName): Error {
  return Object.assign(new Error('The job was moved.'), { name });
}

export function isUnrecoverable(error: Error): boolean {
  return is(error, 'UnrecoverableError');
}

export function isMoved(error: Error): boolean {
  return MOVED.some((name) => is(error, name));
}

/** Whether the error defers its job. A deferral uses no attempt, and is not a failure. */
export function isDeferral(error: Error): boolean {
  // BullMQ knows a RateLimitError by its message alone.
  return isMoved(error) || error.message === 'bullmq:rateLimitExceeded';
}

/**
 * Whether the error has this name or class. A subclass has its own name, so ancestors count too.
 */
function is(error: Error, name: string): boolean {
  if (error.name === name) return true;
  for (let each: object | null = error; each; each = Object.getPrototypeOf(each)) {
    if (each.constructor?.name === name) return true;
  }
  return false;
}
