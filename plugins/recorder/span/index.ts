// This folder holds spans while they are objects: how they start, what they hold, and the trace
// that they belong to.
export { attributesOf } from './details.js';
export { graphSpans } from './graph-span.js';
export { hexToWord } from './ids.js';
export { spanLimitsFromEnv } from './limits.js';
export { copyTexts, weigh } from './memory.js';
export type { ParentFlags, Recording, SpanSink, SpanWatcher, StartSampler } from './recording.js';
export { SdkSpanData } from './sdk-span.js';
export type { Details, GraphFields, Origin, SpanData } from './span-data.js';
export { FAILED, HEALTHY, SLOW, Trace, type Rank } from './trace.js';
export { tracersOf } from './tracer.js';
