// The `push` option: the `cns_*` metrics and the failures' log records over OTLP.
import type { Resource } from '@opentelemetry/resources';
import type { MetricsRegistry, Scannable } from '../../common/collector/index.js';
import {
  processWide,
  realTimeout,
  unwatchExit,
  warn,
  watchExit,
  type Redact,
} from '../../common/index.js';
import { logListener } from '../../logging/lines/index.js';
import { METER_METRIC } from '../../metrics/registry/index.js';
import {
  RecordQueue,
  allOf,
  explainLoad,
  failureWriter,
  whenLoaded,
  type Exporter,
  type Failure,
  type Pushing,
} from '../../push/index.js';
import type { Settings } from './options.js';
import { globalsFromEnv, shared } from '../sdk/index.js';
import type { Sources } from './sources.js';

/** Prometheus scrapes each minute by default, and may take as long to find a new target. */
const UNREAD_AFTER_MS = 150_000;

export interface Push extends Pushing {
  /** Settles when the exporters have loaded. It never rejects. */
  readonly ready: Promise<unknown>;
}

interface Parts {
  sources: Sources;
  registry: MetricsRegistry;
  resource: Resource;
  redact?: Redact;
}

export function startPush({ metrics, logs }: Settings['push'], parts: Parts): Push {
  const halves = [metrics ? pushMetrics(parts) : watchUnread(parts), logs && pushFailures(parts)];
  const started = halves.filter((each) => each !== false);
  const own = allOf(started);
  return {
    ready: Promise.all(started.map(({ ready }) => ready)),
    flush(timeoutMs) {
      // The API's own metrics and logs belong to all start() calls, and the last one shuts them down.
      const { globals } = shared();
      return (globals ? allOf([own, whenLoaded(globals)]) : own).flush(timeoutMs);
    },
    shutdown: own.shutdown,
  };
}

function pushMetrics({ registry, resource }: Parts): Push {
  const ready = import('../../metrics/otlp/index.js')
    .then((loaded) => loaded.pushRegistry(registry, resource))
    .catch((error: unknown) => warn(explainLoad('push: the exporter of metrics'), error));
  return { ready, ...whenLoaded(ready) };
}

/** The listener is added at once, and the queue holds its records while the exporter loads. */
function pushFailures({ sources, resource, redact }: Parts): Push {
  const ready = import('../../logging/otlp/index.js')
    .then((loaded) => loaded.failureExporter(resource))
    .catch((error: unknown): Exporter<Failure[]> => {
      warn(explainLoad('push: the exporter of log records'), error);
      return { send: async () => ({ status: 'refused' }), close() {} };
    });
  const queue = new RecordQueue(ready);
  sources.addSole(logListener('push', failureWriter(queue), { redact, delivery: queue }));
  return { ready, ...allOf([queue]) };
}

/** Warns if the environment asks for pushed metrics, and nothing at all reads ours. */
function watchUnread({ registry }: Parts): Push | false {
  if (!globalsFromEnv().metrics.includes('otlp')) return false;
  const warned = processWide('unread.1', () => new WeakSet<MetricsRegistry>());
  const hooks = { beforeExit() {}, exit: check };
  const timer = realTimeout(check, UNREAD_AFTER_MS).unref();
  watchExit(hooks);

  function check(): void {
    timer.cancel();
    unwatchExit(hooks);
    const metric = registry.getSingleMetric(METER_METRIC) as Scannable | undefined;
    if (metric?.wasRead !== false || warned.has(registry)) return;
    warned.add(registry);
    warn(
      'OTEL_METRICS_EXPORTER asks for otlp, but the cns_* metrics have been neither pushed nor scraped. To push them, pass push: true or set SYNAPTRACE_PUSH=true. Or have Prometheus scrape /metrics.',
    );
  }
  return { ready: Promise.resolve(), async flush() {}, shutdown: async () => check() };
}
