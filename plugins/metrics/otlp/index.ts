// This folder pushes metrics over OTLP: the `cns_*` metrics of a registry, and those that the
// application makes with OpenTelemetry's API. It is loaded on demand.
export { pushApiMetrics } from './api.js';
export { pushRegistry } from './registry.js';
