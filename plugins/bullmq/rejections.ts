// Jobs that fail before their run. No hop and no run counts them, so they have their own counter.
import { Collector, Counter, type MetricsRegistry } from '../common/collector/index.js';
import { processWide, Warnings } from '../common/index.js';
import { oncePerRegistry } from './registry.js';

const NAME = 'cns_jobs_rejected_total';
const REASONS = ['malformed', 'version', 'no_subscriber', 'progress'] as const;

type Reason = (typeof REASONS)[number];

/** Fails a job before its run, and without retries. */
export class Rejection extends Error {
  override name = 'UnrecoverableError';

  constructor(
    readonly reason: Reason,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A queue that `queueMetrics` watches, and the counter in that call's registry. */
interface Watch {
  readonly queue: string;
  readonly counter: RejectedJobs;
}

const watches = (): Set<Watch> => processWide('bullmq.watches.1', () => new Set());

/** The counter of one registry. */
class RejectedJobs {
  readonly #collector: Collector<Counter>;
  /** The queues whose series stay for good. The others show only while they are watched. */
  readonly #kept = new Set<string>();

  constructor(registry: MetricsRegistry) {
    this.#collector = new Collector(registry, {
      name: NAME,
      help: 'Jobs that failed for good before their run began.',
      type: 'counter',
      labelNames: ['queue', 'reason'],
      create: () => new Counter(),
      hide: (_series, [queue]) => !this.#kept.has(queue!) && !watchersOf(queue!).has(this),
    });
  }

  startAtZero(queue: string): void {
    for (const reason of REASONS) this.#collector.series(queue, reason);
  }

  keep(queue: string): void {
    if (this.#kept.has(queue)) return;
    this.#kept.add(queue);
    this.startAtZero(queue);
  }

  add(queue: string, reason: Reason): void {
    this.keep(queue);
    this.#collector.series(queue, reason).value++;
  }
}

function counterOf(registry: MetricsRegistry): RejectedJobs {
  return oncePerRegistry(registry, NAME, () => new RejectedJobs(registry));
}

function watchersOf(queue: string): Set<RejectedJobs> {
  return new Set([...watches()].flatMap((each) => (each.queue === queue ? each.counter : [])));
}

/** Starts a queue's series at zero, and offers them to processors that have no registry. */
export function watchRejections(registry: MetricsRegistry, queue: string): () => void {
  const watch = { queue, counter: counterOf(registry) };
  watch.counter.startAtZero(queue);
  watches().add(watch);
  return () => void watches().delete(watch);
}

/** Counts the rejections of one processor. */
export class Rejections {
  readonly #own: RejectedJobs | undefined;
  readonly #warnings = new Warnings();

  constructor(registry: MetricsRegistry | undefined) {
    this.#own = registry && counterOf(registry);
  }

  /** Notes that a job of this queue has arrived. */
  meet(queue: string): void {
    this.#own?.keep(queue);
  }

  count(queue: string, { reason }: Rejection): void {
    const counters = this.#own ? [this.#own] : [...watchersOf(queue)];
    for (const counter of counters) counter.add(queue, reason);
    if (counters.length) return;
    this.#warnings.once(
      queue,
      `A job of queue "${queue}" failed for good before its run (${reason}). No alert can see such jobs, because jobProcessor has no registry for ${NAME}. Pass it { registry }.`,
    );
  }
}
