// This folder speaks OTLP. It encodes spans as protobuf, builds requests from those bytes, and
// sends each request over HTTP.
export { EXPORT_BACKOFF, reasonOf, type Attempt } from './attempt.js';
export { protocolFromEnv, type OtlpExporterOptions } from './config.js';
export { encodeSpan } from './encoder.js';
export { OtlpExporter, otlpExporter } from './exporter.js';
export { readableSpans } from './readable.js';
export type { EncodedSpans } from './request.js';
export { TOO_LARGE, Writer } from './writer.js';
