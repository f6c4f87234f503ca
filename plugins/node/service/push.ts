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

interface Half extends Pushing {
  /** Settles when the exporters have loaded. It never rejects. */
  readonly ready: Promise<unknown>;
}

interface MetricsHalf extends Half {
  /** Stops with no last push and no warning. */
  cancel(): Promise<void>;
}

export interface Push extends Half {
  /** Leaves the metrics to another call. The log records go on. */
  cancelMetrics(): Promise<void>;
}

interface Parts {
  sources: Sources;
  registry: MetricsRegistry;
  resource: Resource;
  redact?: Redact;
  /** Settles when `synaptrace/register` no longer pushes the metrics. */
  free: Promise<void> | undefined;
}

/** `logsOnly` says that another call has charge of the metrics already. */
export function startPush(
  { metrics, logs }: Settings['push'],
  parts: Parts,
  logsOnly: boolean,
): Push {
  let first = logsOnly ? undefined : metrics ? pushMetrics(parts) : watchUnread(parts);
  const second = logs ? pushFailures(parts) : undefined;
  const halves = (): Half[] => [first, second].filter((each) => each !== undefined);
  return {
    ready: Promise.all(halves().map(({ ready }) => ready)),
    flush(timeoutMs) {
      // The API's own metrics and logs belong to all start() calls, and the last one shuts them down.
      const { globals } = shared();
      return allOf([...halves(), ...(globals ? [whenLoaded(globals)] : [])]).flush(timeoutMs);
    },
    shutdown: (timeoutMs) => allOf(halves()).shutdown(timeoutMs),
    async cancelMetrics() {
      const cancelled = first?.cancel();
      first = undefined;
      await cancelled;
    },
  };
}

function pushMetrics({ registry, resource, free }: Parts): MetricsHalf {
  const ready = Promise.all([import('../../metrics/otlp/index.js'), free])
    .then(([loaded]) => loaded.pushRegistry(registry, resource))
    .catch((error: unknown) => warn(explainLoad('push: the exporter of metrics'), error));
  return { ready, ...whenLoaded(ready), cancel: async () => (await ready)?.shutdown(0) };
}

/** The listener is added at once, and the queue holds its records while the exporter loads. */
function pushFailures({ sources, resource, redact }: Parts): Half {
  const ready = import('../../logging/otlp/index.js')
    .then((loaded) => loaded.failureExporter(resource))
    .catch((error: unknown): Exporter<Failure[]> => {
      warn(explainLoad('push: the exporter of log records'), error);
      return { send: async () => ({ status: 'refused' }), close() {} };
    });
  const queue = new RecordQueue(ready);
  sources.addSole(
    logListener('push', failureWriter(queue), { redact, delivery: queue, redactsAsAll: true }),
  );
  return { ready, ...allOf([queue]) };
}

/** Warns if the environment asks for pushed metrics, and nothing at all reads ours. */
function watchUnread({ registry }: Parts): MetricsHalf | undefined {
  if (!globalsFromEnv().metrics.includes('otlp')) return undefined;
  const warned = processWide('unread.1', () => new WeakSet<MetricsRegistry>());
  const hooks = { beforeExit() {}, exit: check };
  const timer = realTimeout(check, UNREAD_AFTER_MS).unref();
  watchExit(hooks);

  async function cancel(): Promise<void> {
    timer.cancel();
    unwatchExit(hooks);
  }

  function check(): void {
    void cancel();
    const metric = registry.getSingleMetric(METER_METRIC) as Scannable | undefined;
    if (metric?.wasRead !== false || warned.has(registry)) return;
    warned.add(registry);
    warn(
      'OTEL_METRICS_EXPORTER asks for otlp, but the cns_* metrics have been neither pushed nor scraped. To push them, pass push: true or set SYNAPTRACE_PUSH=true. Or have Prometheus scrape /metrics.',
    );
  }
  return { ready: Promise.resolve(), async flush() {}, shutdown: async () => check(), cancel };
}
