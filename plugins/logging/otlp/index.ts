// This folder pushes log records over OTLP: those of failures, and those that the application makes
// with OpenTelemetry's API. It is loaded on demand.
export { apiLogProcessor, pushApiLogs } from './api.js';
export { failureExporter } from './failures.js';
