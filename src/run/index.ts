// This folder holds the CNS and the scheduling of one run: its queue, limits, aborts, failures and
// context. Start with cns.ts, and then read run.ts.
export { CNS, type CNSOptions } from './cns.js';
export type { DendriteContext } from './context.js';
