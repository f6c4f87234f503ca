// This folder shows one run: a waterfall of its hops and spans, and the details of the selected
// row.
export { RunPanel } from './run-panel.js';
