// This folder presents a Cerebral app as a source: a sequence is a run, and an action is a hop.
//
// from-cerebral.ts listens to the app's events, and gives each execution of a sequence a
// `ExecutionTracker`. The tracker makes a `Step` for each action, and reports it as a hop of a
// `Run`. `Catalog` gives each action its dendrite, under the names from names.ts. `Mutations`
// credits each change of state to the step that made it.
//
// When an action throws and a `catch` entry matches, `Failures` waits to see whether Cerebral
// starts that entry's sequence. If it does, the hop counts as handled, and the new execution joins
// the same run. internals.ts describes the parts of Cerebral that all this relies on.
export { fromCerebral, type CerebralApp, type CerebralOptions } from './from-cerebral.js';
