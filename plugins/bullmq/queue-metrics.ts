import {
  Collector,
  Gauge,
  requireRegistry,
  type MetricsRegistry,
} from '../common/collector/index.js';
import { positiveInteger, refuse, requireOptions } from '../common/index.js';
import { QueueReader, type Reading, type WatchedQueue } from './queue-reader.js';
import { oncePerRegistry } from './registry.js';
import { watchRejections } from './rejections.js';

/** The options of `queueMetrics`. */
export interface QueueMetricsOptions {
  /** Where the metrics go, such as the registry that `observe` returns. */
  registry: MetricsRegistry;
  /** How long a scrape waits for Redis before it goes on without the queue. Default 1,000. */
  timeoutMs?: number;
}

/**
 * Reports the backlog of a BullMQ `Queue` as Prometheus gauges, which are read from Redis at each
 * scrape. It also starts the queue's count of rejected jobs at zero. Returns a function that stops
 * the reporting.
 *
 * @example
 * ```ts
 * import { Queue } from 'bullmq';
 * import { register } from 'prom-client';
 * import { queueMetrics } from 'synaptrace/bullmq';
 *
 * const queue = new Queue('billing', { connection: { host: '127.0.0.1', port: 6379 } });
 * const stop = queueMetrics(queue, { registry: register });
 *
 * // At shutdown:
 * stop();
 * await queue.close();
 * ```
 */
export function queueMetrics(queue: WatchedQueue, options: QueueMetricsOptions): () => void {
  if (typeof queue?.getJobCounts !== 'function')
    refuse('queueMetrics: its first argument', 'a BullMQ Queue', queue);
  const registry = requireRegistry('queueMetrics: registry', options?.registry);
  requireOptions('queueMetrics', options, ['registry', 'timeoutMs']);
  const timeoutMs = positiveInteger('queueMetrics: timeoutMs', options.timeoutMs ?? 1000);
  const reader = new QueueReader(queue, timeoutMs);
  const readers = oncePerRegistry(registry, 'cns_jobs', () => registerGauges(registry));
  const unwatch = watchRejections(registry, queue.name);
  readers.add(reader);
  return () => {
    readers.delete(reader);
    unwatch();
  };
}

/** A value, followed by its label values other than `queue`. */
type Row = [value: number, ...labels: string[]];

function registerGauges(registry: MetricsRegistry): Set<QueueReader> {
  const readers = new Set<QueueReader>();

  function gauge(
    name: string,
    labels: string[],
    help: string,
    rows: (of?: Reading) => Row[],
  ): void {
    let present = new Set<Gauge>();
    const collector: Collector<Gauge> = new Collector(registry, {
      name,
      help,
      type: 'gauge',
      labelNames: ['queue', ...labels],
      // Every worker of a cluster reads the same queue.
      aggregator: 'max',
      create: () => new Gauge(),
      hide: (series) => !present.has(series),
      async collect() {
        // If two readers have the same queue name, as after a hot reload, the newer one wins.
        const byName = [...new Map([...readers].map((each) => [each.queue.name, each]))];
        const readings = await Promise.all(byName.map(([, each]) => each.read()));
        present = new Set();
        byName.forEach(([queue], i) => {
          for (const [value, ...rest] of rows(readings[i])) {
            const series = collector.series(queue, ...rest);
            series.value = value;
            present.add(series);
          }
        });
      },
    });
  }

  // If the queue cannot be read, the first two gauges are absent. A zero or an old value would hide
  // a backlog.
  gauge(
    'cns_jobs',
    ['state'],
    'Jobs in a queue, by state. Every process that watches the queue reports all of them.',
    (reading) => Object.entries(reading?.counts ?? {}).map(([state, count]) => [count, state]),
  );
  gauge(
    'cns_job_oldest_age_seconds',
    [],
    'How long the oldest job that is ready has waited for a worker, or 0.',
    (reading) => (reading ? [[reading.oldestAgeSeconds]] : []),
  );
  gauge('cns_jobs_up', [], '1 if this scrape could read the queue, else 0.', (reading) => [
    [reading ? 1 : 0],
  ]);
  return readers;
}
