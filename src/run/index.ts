// This folder holds the CNS and the scheduling of its runs: admission, queues, limits, aborts,
// retries, joins, failures and context. Start with cns.ts, and then read run.ts.
export { CNS } from './cns.js';
export type { DendriteContext } from './context.js';
export type { DrainOptions, DrainResult } from './drain.js';
export type { CNSOptions } from './options.js';
