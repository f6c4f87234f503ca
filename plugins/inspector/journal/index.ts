export type { ErrorRecord } from './errors.js';
export { Journal } from './journal.js';
export type { HopRecord, RunRecord } from './records.js';
export { redactAndCut, type RedactAndCut } from './text.js';
export type { InspectorSpanProcessor, SpanRecord } from './traces.js';
