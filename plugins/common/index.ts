// The tools that all plugins share, one of each. They need no package and nothing of Node.
export { backoffMs } from './backoff.js';
export { FLUSH_TIMEOUT_MS, SHUTDOWN_TIMEOUT_MS, timeoutOf, within } from './deadline.js';
export { MAX_TIMER_MS, epochOffset, isThenable, now, positiveInteger, refuse } from './engine.js';
export { errorText, errorType, membersOf, walkError, type ErrorNode } from './errors.js';
export { unwatchExit, watchExit, type Unsent } from './exit.js';
export { groupBy } from './group.js';
export { IndexedSet } from './indexed-set.js';
export {
  isPort,
  optionalFunction,
  refuseResponse,
  requireOptions,
  requireSource,
} from './options.js';
export { hookListener } from './plugin.js';
export { safeRedact, type Redact } from './redact.js';
export { copyText, cutEnd, cutMiddle, cutText } from './text.js';
export { Warnings, warn } from './warn.js';
