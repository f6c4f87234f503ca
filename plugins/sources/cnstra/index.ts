// This folder presents an unmodified `@cnstra/core` instance as a source.
//
// wiring.ts checks the instance's shape and reads its dendrites, and names.ts names those of 2.x.
// While the source has a listener, a `Tap` patches the instance. It gives each stimulation a `Run`,
// and passes that run its dendrites' calls and its responses. The run turns those into hops.
//
// hops.ts matches those calls and responses to hops, result.ts follows what a dendrite returns, and
// failures.ts gives the run's outcome. run-index.ts finds the run that a call belongs to, and
// patch.ts replaces and restores one property. internals.ts describes the parts of CNStra that all
// this relies on.
export { fromCNStra, type CNStraInstance, type CNStraOptions } from './from-cnstra.js';
export type { CNStraRegistry } from './names.js';
