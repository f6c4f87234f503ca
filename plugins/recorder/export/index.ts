// Kept spans from the moment they are bytes: the queue, and the loop that empties it.
export { SpanCounts, type RecorderStats } from './counts.js';
export { destinationOf, type Bounds } from './destination.js';
export { ExportLoop } from './loop.js';
export { ExportQueue } from './queue.js';
export { TraceEncoder } from './trace-encoder.js';
