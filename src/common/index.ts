// What all of the engine needs: checks, the clock, errors and the console.
export {
  describe,
  isThenable,
  positiveInteger,
  refuse,
  requireFunction,
  requireName,
} from './checks.js';
export { MAX_TIMER_MS, epochOffset, now } from './clock.js';
export { CNSError, CNSTimeoutError, errorData, toError, type CaughtError } from './errors.js';
export { print } from './print.js';
