// This folder holds the names and attributes of the spans of runs and hops. It loads no package, so
// that the inspector can use it. hooks/ decides which spans exist, and needs OpenTelemetry's API.
export * from './conventions.js';
export { describeException, exceptionMessage, type ExceptionAttributes } from './exception.js';
export { SCOPE } from './scope.js';
export { hrTime, micros, toMs } from './time.js';
