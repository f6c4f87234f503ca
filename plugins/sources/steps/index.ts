// This folder presents plain functions as a source: a flow's call is a run, and a step's is a hop.
//
// steps.ts wraps each function. With a listener, the wrapper makes a `Call`, which invokes the
// function inside its span, and learns how it ends. current.ts carries that call across awaits, so
// that a step finds its parent. `FlowRun` reports the calls of one flow, and decides what their
// failures count as. `Catalog` bounds the names. generator.ts follows a generator's body.
export { steps, type Steps, type StepsOptions } from './steps.js';
