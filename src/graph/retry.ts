import {
  JITTER,
  MAX_TIMER_MS,
  numberFrom,
  positiveInteger,
  refuseUnknown,
  requireFunction,
  type Backoff,
} from '../common/index.js';

/** The options of `setRetry`. Each pause lies, at random, between two thirds and all of its length. */
export interface RetryOptions {
  /** How often the dendrite may be called for one signal, the first call included. Default 3. */
  attempts?: number;
  /** The pause before the second attempt. Default 100. */
  delayMs?: number;
  /** What each pause is multiplied by to give the next. Default 2. */
  factor?: number;
  /** The longest pause. Default 30,000, or `delayMs` if that is longer. */
  maxDelayMs?: number;
  /** Whether the error of this attempt, counted from 1, deserves another. By default all do. */
  when?: (error: Error, attempt: number) => boolean;
}

/** A neuron's checked `RetryOptions`. */
export interface Retry extends Backoff {
  readonly attempts: number;
  readonly when: RetryOptions['when'];
}

export function declareRetry(owner: string, options: RetryOptions): Retry {
  refuseUnknown(owner, options, ['attempts', 'delayMs', 'factor', 'maxDelayMs', 'when']);
  const { attempts = 3, delayMs = 100, factor = 2, when } = options;
  const { maxDelayMs = Math.max(30_000, delayMs) } = options;
  if (when !== undefined) requireFunction(`${owner}: when`, when);
  // The jitter goes both ways, so the lengths are scaled down until it never passes the given ones.
  const pause = (name: string, ms: number): number =>
    Math.min(numberFrom(`${owner}: ${name}`, ms, 0), MAX_TIMER_MS) / (1 + JITTER);
  return {
    attempts: positiveInteger(`${owner}: attempts`, attempts),
    firstMs: pause('delayMs', delayMs),
    maxMs: pause('maxDelayMs', maxDelayMs),
    factor: numberFrom(`${owner}: factor`, factor, 1),
    when,
  };
}
