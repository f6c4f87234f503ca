import { ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { envChoice } from '../../common/node/index.js';
import { OtlpExporter, configFromEnv } from '../../recorder/otlp/index.js';
import { NOWHERE } from '../../recorder/pipeline/index.js';

export function exporterNameFromEnv(): 'otlp' | 'console' | 'none' {
  return envChoice('OTEL_TRACES_EXPORTER', ['otlp', 'console', 'none']) ?? 'otlp';
}

/** The exporter that `OTEL_TRACES_EXPORTER` and `OTEL_EXPORTER_OTLP_PROTOCOL` ask for. */
export function exporterFromEnv(): SpanExporter {
  const name = exporterNameFromEnv();
  if (name === 'none') return NOWHERE;
  if (name === 'console')
    return lazy(import('@opentelemetry/sdk-trace').then((sdk) => new sdk.ConsoleSpanExporter()));
  return new OtlpExporter(configFromEnv('traces'));
}

/** Wraps an exporter that is loaded on demand, and may still be loading. */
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
