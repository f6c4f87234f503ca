// This folder turns failures into structured lines. `logging()` and the `logger` option give them to
// the application's logger, and `push` sends them as OTLP log records.
export { errorFields, type ErrorFields } from './error-fields.js';
export { logListener } from './listener.js';
export { writerFor, type Level, type Logger, type Writer } from './loggers.js';
