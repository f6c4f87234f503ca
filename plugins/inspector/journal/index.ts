export { now } from './clock.js';
export type { ErrorRecord } from './errors.js';
export { Journal } from './journal.js';
export type { RunRecord } from './records.js';
export { cleaner, cut, type Clean } from './text.js';
export type { InspectorSpanProcessor, SpanRecord } from './traces.js';
