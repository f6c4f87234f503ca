export { Graph } from './graph.js';
export { NeuronTable } from './neuron-table.js';
