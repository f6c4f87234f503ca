import type { Source } from '../../src/index.js';
import type { MetricsRegistry } from '../common/collector/index.js';
import {
  SHUTDOWN_TIMEOUT_MS,
  refuse,
  requireOptions,
  requireSource,
  timeoutOf,
  within,
} from '../common/index.js';
import { envChoice } from '../common/node/index.js';
import type { Inspector, InspectorOptions } from '../inspector/index.js';
import { chooseRegistry } from '../metrics/registry/index.js';
import { metricsAddress } from '../metrics/serve/index.js';
import type { RecorderStats } from '../recorder/index.js';
import { RECORDER_OPTIONS } from '../recorder/pipeline/index.js';
import { startMetrics, type MetricsServer } from './metrics.js';
import { startTraces, type TraceOptions, type Traces } from './traces.js';

/** The options of `observe()`. Each takes precedence over its `OTEL_*` variable. */
export interface ObserveOptions<
  Registry extends MetricsRegistry = MetricsRegistry,
> extends TraceOptions {
  /** Default `OTEL_EXPORTER_PROMETHEUS_PORT`, or 9464. 0 picks a free one; `false` serves nothing. */
  metricsPort?: number | false;
  /** Default `OTEL_EXPORTER_PROMETHEUS_HOST`, or 127.0.0.1. */
  metricsHost?: string;
  /** Where the metrics are registered. By default, the client's global registry. */
  registry?: Registry;
  /** Also serves the inspector's page. Default false. */
  inspector?: boolean | InspectorOptions;
}

/** What `observe()` started. */
export interface Telemetry<Registry extends MetricsRegistry = MetricsRegistry> {
  /** Undefined if `/metrics` is not served. */
  readonly metricsUrl: string | undefined;
  /** Undefined without the `inspector` option. */
  readonly inspectorUrl: string | undefined;
  readonly registry: Registry;
  /** Exports all kept spans, for up to `timeoutMs` (default 30,000). Never rejects. */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /** Detaches, exports for up to `timeoutMs` (default 3,000) and closes the servers. Never rejects. */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  /** The recorder's counts. All are 0 where the application's own provider makes the spans. */
  stats(): RecorderStats;
}

/**
 * Gives every run of `source` a trace and metrics, and serves `/metrics`. It rejects, leaving
 * nothing attached, if an option is wrong or a port is taken.
 */
export async function observe<Registry extends MetricsRegistry = MetricsRegistry>(
  source: Source,
  options: ObserveOptions<Registry> = {},
): Promise<Telemetry<Registry>> {
  requireSource('observe', source);
  requireOptions('observe', options, [
    'serviceName',
    'metricsPort',
    'metricsHost',
    'registry',
    'inspector',
    'instrumentations',
    ...RECORDER_OPTIONS,
  ]);
  const { metricsPort, metricsHost, inspector = false } = options;
  if (typeof inspector !== 'boolean' && (typeof inspector !== 'object' || !inspector)) {
    refuse('observe: inspector', "true, false or the inspector's options", inspector);
  }
  const registry = chooseRegistry('observe: registry', options.registry) as Registry;
  const { port, host } = metricsAddress('observe', {
    metricsPort: metricsPort === false ? 0 : metricsPort,
    metricsHost,
  });
  const disabled = envChoice('OTEL_SDK_DISABLED', ['true', 'false']) === 'true';

  const traces = startTraces(source, options, disabled);
  let metrics: MetricsServer | undefined;
  let page: Inspector | undefined;
  async function stop(timeoutMs: number): Promise<void> {
    const closing = Promise.allSettled([metrics?.close(), page?.close()]);
    await Promise.all([traces.shutdown(timeoutMs), within(timeoutMs, closing)]);
  }
  try {
    await traces.ready;
    if (!disabled) {
      metrics = await startMetrics(source, { registry, port: metricsPort !== false && port, host });
    }
    if (inspector) page = await startInspector(source, traces, options);
  } catch (error) {
    await stop(SHUTDOWN_TIMEOUT_MS);
    throw error;
  }

  let stopped: Promise<void> | undefined;
  return {
    metricsUrl: metrics?.url,
    inspectorUrl: page?.url,
    registry,
    flush: traces.flush,
    shutdown: (given) => (stopped ??= stop(timeoutOf(given, SHUTDOWN_TIMEOUT_MS))),
    stats: traces.stats,
  };
}

async function startInspector(
  source: Source,
  traces: Traces,
  { inspector: given, redact }: ObserveOptions,
): Promise<Inspector> {
  // Loaded only now, because it holds the whole page.
  const { inspector } = await import('../inspector/index.js');
  const own = typeof given === 'object' ? given : {};
  const page = await inspector(source, {
    ...own,
    serviceName: own.serviceName ?? traces.serviceName,
    redact: own.redact ?? redact,
  });
  traces.watch(page.spanProcessor);
  return page;
}
