export { tracing, type TracingOptions } from './tracing.js';
export { traceProvider, type TraceProviderOptions } from './provider.js';
export type { SpanOptions } from '../spans/hooks/index.js';
