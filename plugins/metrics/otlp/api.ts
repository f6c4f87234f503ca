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
import { PushLoop, type Limit, type RunningMeters } from '../../push/index.js';
import { CallbackWaits } from './callbacks.js';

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
export function pushApiMetrics(exporters: readonly string[], resource: Resource): RunningMeters {
  const intervalMs = envInteger('OTEL_METRIC_EXPORT_INTERVAL') ?? 60_000;
  const callbacks = new CallbackWaits(
    envInteger('OTEL_METRIC_EXPORT_TIMEOUT') ?? CALLBACK_TIMEOUT_MS,
  );
  const otlp = exporters.includes('otlp') ? overOtlp(intervalMs, callbacks) : undefined;
  const readers: MetricReader[] = otlp ? [otlp.reader] : [];
  if (exporters.includes('console'))
    readers.push(new PeriodicExportingMetricReader({ exporter: new ConsoleMetricExporter() }));
  const provider = new MeterProvider({ resource, readers });
  function waitFor(timeoutMs: number, work: Promise<unknown>): Promise<unknown> {
    const wait = within(timeoutMs, work);
    callbacks.hurry(timeoutMs, wait);
    return wait;
  }
  return {
    provider,
    bounded: (result) => callbacks.bounded(result),
    async flush(timeoutMs) {
      await Promise.all([otlp?.loop.flush(timeoutMs), waitFor(timeoutMs, provider.forceFlush())]);
    },
    async shutdown(timeoutMs) {
      // The reader for OTLP must go on until its last push has collected.
      const others = readers.filter((each) => each !== otlp?.reader).map((each) => each.shutdown());
      await Promise.all([otlp?.loop.shutdown(timeoutMs), waitFor(timeoutMs, Promise.all(others))]);
    },
  };
}

function overOtlp(
  intervalMs: number,
  callbacks: CallbackWaits,
): { reader: MetricReader; loop: PushLoop } {
  const variable = 'OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE';
  const deltas: InstrumentType[] =
    DELTAS[envChoice(variable, ['cumulative', 'delta', 'lowmemory']) ?? 'cumulative'];
  const reader = new Reader({
    aggregationTemporalitySelector: (type) =>
      deltas.includes(type) ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE,
  });
  const exporter = otlpExporter(METRICS);
  const warnings = new Warnings();

  async function push(limit: Limit): Promise<number | void> {
    const { resourceMetrics, errors } = await reader.collect();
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
  const hurry = callbacks.hurry.bind(callbacks);
  return { reader, loop: new PushLoop({ push, hurry, close: exporter.close }, intervalMs) };
}
