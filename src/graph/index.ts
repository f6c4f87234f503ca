// This folder holds what a user declares: signals, neurons, modules and `catch` lists. `Graph`
// checks those declarations and turns them into routing tables.
export {
  findCatchRoute,
  scopesLeadingTo,
  type CatchList,
  type CatchListFor,
  type CatchRoute,
  type UsedScopes,
} from './catch.js';
export { Graph, type DendriteInfo, type Subscriber } from './graph.js';
export { joinInputsAfter, joinName, type Join } from './join.js';
export { defineModule, type Module, type Part, type ProvidersOf } from './module.js';
export { createNetwork, type Network } from './network.js';
export { NeuronBuilder, type AnyNeuron, type Dendrite } from './neuron.js';
export type { Retry, RetryOptions } from './retry.js';
export {
  collateral,
  isCollateral,
  isSignal,
  type AnyCollateral,
  type Axon,
  type Collateral,
  type PayloadOf,
  type Signal,
} from './signal.js';
