export { epochOffset } from './clock.js';
export {
  CNSError,
  CNSTimeoutError,
  errorData,
  print,
  toError,
  type CaughtError,
} from './errors.js';
export {
  describe,
  invalid,
  isThenable,
  requireFunction,
  requireLimit,
  requireName,
} from './validate.js';
