// This folder holds what every part of the engine needs: the argument checks, the clock, the error
// classes, backoff, the console writer and the watch on abort signals.
export { unwatchAbort, watchAbort } from './abort.js';
export { ON_NEW_CNS, announce } from './announce.js';
export { JITTER, backoffMs, type Backoff } from './backoff.js';
export {
  describe,
  isThenable,
  numberFrom,
  positiveInteger,
  refuse,
  refuseUnknown,
  requireFunction,
  requireName,
} from './checks.js';
export { MAX_TIMER_MS, epochOffset, now } from './clock.js';
export {
  CNSError,
  CNSOverloadError,
  CNSTimeoutError,
  abortError,
  combineErrors,
  errorData,
  framelessError,
  isAbort,
  toError,
  type CaughtError,
} from './errors.js';
export { isFake } from './fakes.js';
export { warnOfUnknown, warnOnce } from './mistakes.js';
export { divertWarnings, print } from './print.js';
export { hooksFitOnStack } from './stack.js';
