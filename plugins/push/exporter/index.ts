// This folder exports metrics and logs with OpenTelemetry's serializers. Over HTTP it builds the
// exporter from the same parts as the official `exporter-*-otlp-*` packages. Those packages take no
// serializer, and theirs leave out exemplars. They also report a failure only to a logger that is
// off by default.
export { otlpExporter } from './exporter.js';
export { LOGS, METRICS, type Signal } from './signals.js';
