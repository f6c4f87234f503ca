// Makes sure that the worker reads an error as the processor means it.
import type { Job } from 'bullmq';
import { errorText, errorType } from '../common/index.js';
import { isSandboxed } from './sandbox.js';
import { kindOf, type Kind } from './special-errors.js';

/** Returns the error itself if the worker can act on it, or else a plain one that says the same. */
export async function forWorker(job: Job, error: Error): Promise<Error> {
  const kind = kindOf(error);
  if (await isUnderstood(job, error, kind)) return error;
  const name = kind ?? errorType(error);
  // A sandbox drops the name of an error that has no message.
  const plain = Object.assign(new Error(errorText(error, 'message') || name), { name });
  plain.stack = errorText(error, 'stack') ?? `${name}: ${plain.message}`;
  return plain;
}

async function isUnderstood(job: Job, error: Error, kind: Kind | undefined): Promise<boolean> {
  try {
    const { name, message, stack = '' } = error;
    if (typeof message !== 'string' || typeof stack !== 'string') return false;
    if (isSandboxed(job) && !leavesSandbox(error, kind)) return false;
    if (kind === undefined || kind === 'RateLimitError' || name === kind) return true;
    return kind === 'UnrecoverableError' && (await endsRetries(job, error));
  } catch {
    return false;
  }
}

/**
 * A sandbox sends the error's own properties as JSON, and so loses its class. If one of them cannot
 * be written, as with a `bigint`, this function throws. The sandbox would crash.
 */
function leavesSandbox(error: Error, kind: Kind | undefined): boolean {
  const seen = new Set<unknown>([error]);
  const values = Object.getOwnPropertyNames(error).map((key) => Reflect.get(error, key));
  JSON.stringify(values, (_key, value: unknown) => {
    if (Object(value) !== value) return value;
    return seen.has(value) ? undefined : (seen.add(value), value);
  });
  const has = (key: 'name' | 'message'): boolean => Object.hasOwn(error, key) && !!error[key];
  return has('message') && (!kind || has('name'));
}

/**
 * Whether BullMQ knows a subclass of `UnrecoverableError`, which it does if both come from one copy
 * of BullMQ. The worker's listeners can then have the very error. Only the job can tell, so it is
 * asked as if it had attempts to spare and no backoff.
 */
async function endsRetries(job: Job, error: Error): Promise<boolean> {
  const asked: { shouldRetryJob?(error: Error): Promise<[retries: boolean]> } = Object.create(job, {
    opts: { value: { attempts: Infinity } },
  });
  return (await asked.shouldRetryJob?.(error))?.[0] === false;
}
