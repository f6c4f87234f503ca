// Which traces are kept: the flag that a span gets as it starts, and the decision as its trace ends.
export { Decisions } from './decisions.js';
export { HeadSampler } from './head-sampler.js';
export { keepPolicy, type KeepOptions } from './keep.js';
export { sdkSpans } from './span-processor.js';
export { SpanStore } from './span-store.js';
export { TailSampler } from './tail-sampler.js';
