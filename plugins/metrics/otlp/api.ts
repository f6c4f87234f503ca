import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  ConsoleMetricExporter,
  InstrumentType,
  MeterProvider,
  MetricReader,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { Warnings, within } from '../../common/index.js';
import { envChoice, envInteger } from '../../common/node/index.js';
import { METRICS, otlpExporter } from '../../push/exporter/index.js';
import { PushLoop, type Limit, type Pushing } from '../../push/index.js';

/** How long a push waits for the application's callbacks before it goes on without them. */
const CALLBACK_TIMEOUT_MS = 5000;

/** The instruments that each preference reports as deltas. */
const DELTAS = {
  cumulative: [],
  lowmemory: [InstrumentType.COUNTER, InstrumentType.HISTOGRAM],
  delta: [
    ...[InstrumentType.COUNTER, InstrumentType.HISTOGRAM, InstrumentType.GAUGE],
    ...[InstrumentType.OBSERVABLE_COUNTER, InstrumentType.OBSERVABLE_GAUGE],
  ],
};

/** A reader that collects only when it is asked to. */
class Reader extends MetricReader {
  protected async onForceFlush(): Promise<void> {}
  protected async onShutdown(): Promise<void> {}
}

/** Starts the SDK's meter provider, with the exporters that `OTEL_METRICS_EXPORTER` names. */
export function pushApiMetrics(
  exporters: readonly string[],
  resource: Resource,
): Pushing & { provider: MeterProvider } {
  const intervalMs = envInteger('OTEL_METRIC_EXPORT_INTERVAL') ?? 60_000;
  const otlp = exporters.includes('otlp') ? overOtlp(intervalMs) : undefined;
  const readers: MetricReader[] = otlp ? [otlp.reader] : [];
  if (exporters.includes('console'))
    readers.push(new PeriodicExportingMetricReader({ exporter: new ConsoleMetricExporter() }));
  const provider = new MeterProvider({ resource, readers });
  return {
    provider,
    async flush(timeoutMs) {
      await Promise.all([otlp?.loop.flush(timeoutMs), within(timeoutMs, provider.forceFlush())]);
    },
    async shutdown(timeoutMs) {
      // The reader for OTLP must go on until its last push has collected.
      const others = readers.filter((each) => each !== otlp?.reader).map((each) => each.shutdown());
      await Promise.all([otlp?.loop.shutdown(timeoutMs), within(timeoutMs, Promise.all(others))]);
    },
  };
}

function overOtlp(intervalMs: number): { reader: MetricReader; loop: PushLoop } {
  const variable = 'OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE';
  const deltas: InstrumentType[] =
    DELTAS[envChoice(variable, ['cumulative', 'delta', 'lowmemory']) ?? 'cumulative'];
  const reader = new Reader({
    aggregationTemporalitySelector: (type) =>
      deltas.includes(type) ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE,
  });
  const exporter = otlpExporter(METRICS);
  const warnings = new Warnings();
  const callbackMs = envInteger('OTEL_METRIC_EXPORT_TIMEOUT') ?? CALLBACK_TIMEOUT_MS;

  async function push(limit: Limit): Promise<number | void> {
    const timeoutMillis = Math.max(Math.min(callbackMs, limit.remainingMs() / 2), 1);
    const { resourceMetrics, errors } = await reader.collect({ timeoutMillis });
    if (errors.length) {
      warnings.once(
        'callback',
        "A callback of one of the application's observable instruments threw or took too long, so its values are not pushed. Make it return quickly.",
        errors[0],
      );
    }
    if (!resourceMetrics.scopeMetrics.length) return;
    const result = await exporter.send(resourceMetrics, limit);
    if (result.status === 'away') return result.retryAfterMs;
  }
  return { reader, loop: new PushLoop({ push, close: exporter.close }, intervalMs) };
}
