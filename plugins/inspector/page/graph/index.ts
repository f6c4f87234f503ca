// This folder draws the graph of neurons, and the table of their figures. A web worker computes the
// layout.
export { Graph } from './graph.js';
export { NeuronTable } from './neuron-table.js';
