// This folder holds what every part of the engine needs: the argument checks, the clock, the error
// classes, the console writer and the watch on abort signals.
export { unwatchAbort, watchAbort } from './abort.js';
export { ON_NEW_CNS, announce } from './announce.js';
export {
  describe,
  isThenable,
  positiveInteger,
  refuse,
  requireFunction,
  requireName,
} from './checks.js';
export { MAX_TIMER_MS, epochOffset, now } from './clock.js';
export {
  CNSError,
  CNSTimeoutError,
  abortError,
  combineErrors,
  errorData,
  isAbort,
  toError,
  type CaughtError,
} from './errors.js';
export { divertWarnings, print } from './print.js';
