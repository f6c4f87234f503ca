export { recordFailure } from './failure.js';
export { SPAN_OPTIONS, redactOf, SpanPolicy, type SpanOptions } from './options.js';
export { OpenRuns, type SpanMaker, type SpanNode } from './run-spans.js';
export { ContextWithSpan } from './span-context.js';
export { spanHooks } from './span-hooks.js';
