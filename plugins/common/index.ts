export { FLUSH_TIMEOUT_MS, SHUTDOWN_TIMEOUT_MS, timeoutOf, within } from './deadline.js';
export { errorType } from './error-type.js';
export { unwatchExit, watchExit, type Unsent } from './exit.js';
export { groupBy } from './group.js';
export { Bag } from './indexed-set.js';
export {
  optionalFunction,
  positiveInteger,
  refuse,
  refuseResponse,
  requireOptions,
} from './options.js';
export { hookListener } from './plugin.js';
export { copyText, cutText } from './text.js';
