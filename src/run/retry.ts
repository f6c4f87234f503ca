import { backoffMs, warnOnce } from '../common/index.js';
import type { Task } from './task.js';

/** Returns the pause before the next attempt at a hop that failed, or undefined if there is none. */
export function pauseBeforeRetry(
  { subscriber, attempt, run }: Task,
  error: Error,
): number | undefined {
  const { retry, info } = subscriber;
  if (retry === undefined || attempt >= retry.attempts) return undefined;
  try {
    if (run.options.neverRetry?.(error)) return undefined;
    const { when } = retry;
    if (when && !when(error, attempt)) return undefined;
  } catch (thrown) {
    warnOnce(`Neuron "${info.neuron}": setRetry's when threw, so the hop is not retried.`, thrown);
    return undefined;
  }
  return backoffMs(retry, attempt);
}
