import { ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { otlpExporter, protocolFromEnv } from '../recorder/otlp/index.js';

/** For `OTEL_TRACES_EXPORTER=none`. */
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
  // It reads the environment itself.
  const grpc = import('@opentelemetry/exporter-trace-otlp-grpc');
  return lazy(grpc.then(({ OTLPTraceExporter }) => new OTLPTraceExporter()));
}

/** An official exporter, loaded only by those who ask for it. */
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
