import type { Source } from '../../src/index.js';
import type { MetricsRegistry } from '../common/collector/index.js';
import {
  FLUSH_TIMEOUT_MS,
  ON_NEW_CNS,
  SHUTDOWN_TIMEOUT_MS,
  Warnings,
  keepTicking,
  requireSource,
  timeoutOf,
} from '../common/index.js';
import { chooseRegistry } from '../metrics/registry/index.js';
import type { RecorderStats } from '../recorder/index.js';
import { Service, inherit, isTaken, settingsOf, type ObserveOptions } from './service/index.js';

/** What `start()` or `observe()` started. */
export interface Telemetry<Registry extends MetricsRegistry = MetricsRegistry> {
  /**
   * Who makes the spans of runs and hops: the `recorder`, the application's tracer `provider`, or
   * nobody (`off`).
   */
  readonly mode: 'recorder' | 'provider' | 'off';
  /** The address of `/metrics`, or undefined if it is not served. */
  readonly metricsUrl: string | undefined;
  /** The address of the inspector's page, or undefined without the `inspector` option. */
  readonly inspectorUrl: string | undefined;
  /** The registry that holds the metrics. The application can add its own to it. */
  readonly registry: Registry;
  /**
   * Observes the runs that `source` starts from now on, and returns a function that stops that.
   * Attaching a source again doubles nothing.
   */
  attach(source: Source): () => void;
  /** Exports all kept spans, for up to `timeoutMs` (default 30,000). It never rejects. */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /**
   * Detaches from the sources, exports for up to `timeoutMs` (default 3,000) and closes the servers.
   * It never rejects.
   */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  /** Returns the recorder's counts. All are 0 if the application's own provider makes the spans. */
  stats(): RecorderStats;
}

/**
 * Starts traces and metrics before any graph exists, so that instrumentations are in place when the
 * application loads. It takes the options of `observe()`, and rejects as that does.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { start } from 'synaptrace/node';
 *
 * declare const loadApplication: () => Promise<{ cns: CNS }>;
 *
 * const telemetry = await start({ serviceName: 'shop', handleSignals: true });
 * const { cns } = await loadApplication();
 * telemetry.attach(cns);
 * ```
 */
export function start<Registry extends MetricsRegistry = MetricsRegistry>(
  options: ObserveOptions<Registry> = {},
): Promise<Telemetry<Registry>> {
  return startAs('start', options);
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
  return startAs('observe', options, source);
}

async function startAs<Registry extends MetricsRegistry>(
  owner: string,
  options: ObserveOptions<Registry>,
  first?: Source,
): Promise<Telemetry<Registry>> {
  const settings = settingsOf(owner, options, ON_NEW_CNS in globalThis);
  const registry = chooseRegistry(`${owner}: registry`, options.registry) as Registry;
  const service = new Service(settings);
  const { traces } = service;
  const ticks = keepTicking();
  try {
    // A call that may yet fail must not take a source from a working one, and cut its open runs.
    const waits = first && isTaken(first);
    if (first && !waits) service.attach(first);
    service.instrument(options.instrumentations);
    await Promise.all([traces.ready, ...service.serve(registry)]);
    if (waits) service.attach(first);
    if (!first) inherit(service);
  } catch (error) {
    await service.shutdown(SHUTDOWN_TIMEOUT_MS);
    throw error;
  } finally {
    ticks?.cancel();
  }
  const warnings = new Warnings();
  return {
    get mode() {
      return service.stopped ? 'off' : traces.mode;
    },
    metricsUrl: service.metricsServer?.url,
    inspectorUrl: service.inspector?.url,
    registry,
    attach(source) {
      requireSource('attach', source);
      if (!service.stopped) return service.attach(source);
      warnings.once(
        'stopped',
        'attach() was called after shutdown(), so the source is not observed. Call start() again.',
      );
      return () => {};
    },
    flush: (given) => service.flush(timeoutOf(given, FLUSH_TIMEOUT_MS)),
    shutdown: (given) => service.shutdown(timeoutOf(given, SHUTDOWN_TIMEOUT_MS)),
    stats: traces.stats,
  };
}
