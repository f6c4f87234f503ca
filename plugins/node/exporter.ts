import { ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { otlpExporter, protocolFromEnv } from '../recorder/otlp/index.js';

/** The exporter for `OTEL_TRACES_EXPORTER=none`. It discards every span. */
export const NOWHERE: SpanExporter = {
  export: (_, done) => done({ code: ExportResultCode.SUCCESS }),
  async shutdown() {},
};

/** The exporter that `OTEL_TRACES_EXPORTER` and `OTEL_EXPORTER_OTLP_PROTOCOL` ask for. */
export function exporterFor(name: 'otlp' | 'console' | 'none'): SpanExporter {
  if (name === 'none') return NOWHERE;
  if (name === 'console')
    return lazy(import('@opentelemetry/sdk-trace').then((sdk) => new sdk.ConsoleSpanExporter()));
  if (protocolFromEnv() !== 'grpc') return otlpExporter();
  // The gRPC exporter reads its settings from the environment itself.
  const grpc = import('@opentelemetry/exporter-trace-otlp-grpc');
  return lazy(grpc.then(({ OTLPTraceExporter }) => new OTLPTraceExporter()));
}

/** Wraps an official exporter that is still loading. Such exporters are loaded only on demand. */
function lazy(loaded: Promise<SpanExporter>): SpanExporter {
  // A failure to load is reported with the first export.
  loaded.catch(() => {});
  return {
    export: (spans, done) =>
      void loaded
        .then((exporter) => exporter.export(spans, done))
        .catch((error: Error) => done({ code: ExportResultCode.FAILED, error })),
    shutdown: async () => (await loaded).shutdown(),
  };
}
