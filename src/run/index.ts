export { CNS, type CNSOptions } from './cns.js';
export type { DendriteContext } from './context.js';
