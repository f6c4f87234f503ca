// Decides what a hop's error means: an abort, another attempt, a `catch`, or a failure of the run.
import { backoffMs, isAbort, isThenable, warnOnce } from '../common/index.js';
import { findCatchRoute, type CatchRoute } from '../graph/index.js';
import { abortOf } from './abort.js';
import type { Task } from './task.js';

/** A number is the pause before the next attempt, in milliseconds. */
export type Verdict = 'aborted' | 'failed' | number | CatchRoute;

export function judgeError(task: Task, error: Error, mayRetry: boolean): Verdict {
  const { run, subscriber } = task;
  const { suspendOn, allowName } = run.options;
  try {
    if (isAbort(error, abortOf(run))) return 'aborted';
    // The BullMQ plugin tells nested runs apart by the `this` of this call.
    if (suspendOn?.call(run.options, error)) {
      run.ensureFailures().suspended ??= error;
      return 'aborted';
    }
    // A handler or an attempt that would not run must not make the error look handled.
    if (run.failures?.stop) return 'failed';
    const pauseMs = mayRetry ? pauseBeforeRetry(task, error) : undefined;
    return pauseMs ?? findCatchRoute(subscriber.scopes, task, error, allowName) ?? 'failed';
  } catch {
    // The error stays unhandled, and fails the run.
    return 'failed';
  }
}

function pauseBeforeRetry(task: Task, error: Error): number | undefined {
  const { retry, info } = task.subscriber;
  if (retry === undefined) return undefined;
  const { attempt } = task.more;
  const { attempts, when } = retry;
  const { neverRetry, maxNeuronHops: max } = task.run.options;
  if (attempt >= attempts || neverRetry?.(error)) return undefined;
  // An attempt that the limit would refuse must not hide this error.
  if (max !== undefined && !task.run.failures!.hasHopsLeft(info.neuron, max)) return undefined;
  try {
    const answer: unknown = when ? when(error, attempt) : true;
    if (isThenable(answer)) {
      answer.then(undefined, () => {});
      throw new TypeError('It returned a promise, and must answer at once.');
    }
    if (!answer) return undefined;
  } catch (thrown) {
    warnOnce(`Neuron "${info.neuron}": setRetry's when failed, so the hop is not retried.`, thrown);
    return undefined;
  }
  return backoffMs(retry, attempt);
}
