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
  /**
   * The port of `/metrics`. Default `OTEL_EXPORTER_PROMETHEUS_PORT`, or 9464. 0 picks a free one,
   * and `false` serves nothing.
   */
  metricsPort?: number | false;
  /** The address that `/metrics` binds. Default `OTEL_EXPORTER_PROMETHEUS_HOST`, or 127.0.0.1. */
  metricsHost?: string;
  /** Where the metrics are registered. By default, the client's global registry. */
  registry?: Registry;
  /** Also serves the inspector's page. Default false. */
  inspector?: boolean | InspectorOptions;
}

/** What `observe()` started. */
export interface Telemetry<Registry extends MetricsRegistry = MetricsRegistry> {
  /** The address of `/metrics`, or undefined if it is not served. */
  readonly metricsUrl: string | undefined;
  /** The address of the inspector's page, or undefined without the `inspector` option. */
  readonly inspectorUrl: string | undefined;
  /** The registry that holds the metrics. The application can add its own to it. */
  readonly registry: Registry;
  /** Exports all kept spans, for up to `timeoutMs` (default 30,000). It never rejects. */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /**
   * Detaches from the source, exports for up to `timeoutMs` (default 3,000) and closes the servers.
   * It never rejects.
   */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  /** Returns the recorder's counts. All are 0 if the application's own provider makes the spans. */
  stats(): RecorderStats;
}

/**
 * Gives every run of `source` a trace and metrics. It exports the traces, by default over OTLP, and
 * serves `/metrics`. If an option is wrong or a port is taken, it rejects and leaves nothing
 * attached.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { observe } from 'synaptrace/node';
 *
 * declare const cns: CNS;
 *
 * const telemetry = await observe(cns, { serviceName: 'shop', keep: { ratio: 0.1 } });
 * console.log(telemetry.metricsUrl); // http://127.0.0.1:9464/metrics
 *
 * // Before the process exits:
 * await telemetry.shutdown();
 * ```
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
  // The inspector is loaded only now, because its module holds the whole page.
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
