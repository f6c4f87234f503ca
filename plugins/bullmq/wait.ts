import type { Job } from 'bullmq';
import { Collector, Histogram, type MetricsRegistry } from '../common/collector/index.js';
import { realNow, within } from '../common/index.js';
import { latestEvents, plannedAt, readyByEvents } from './ready.js';
import { oncePerRegistry } from './registry.js';

const BUCKETS_MS = [
  5, 25, 100, 250, 1000, 2500, 10_000, 30_000, 60_000, 300_000, 900_000, 3_600_000,
];

/** A delayed job that starts this close to its planned time is taken to have kept that time. */
const ON_TIME_MS = 250;

/** How long a job waits for the queue's events. */
const READ_MS = 250;

/** The events are left alone for this long after a backlog has pushed a job's out of reach. */
const REST_MS = 1000;

/** Measures how long active jobs waited for their first start, leaving out any delay. */
export class FirstWaits {
  #restUntil = 0;

  /** The answer is a promise only if Redis has to be asked. */
  of(job: Job): number | undefined | Promise<number | undefined> {
    const planned = plannedAt(job, 1);
    if (planned === undefined) return undefined;
    const startedAt = job.processedOn ?? Date.now();
    // The times come from different machines' clocks, so the difference can be negative.
    const since = (ready: number): number => Math.max(0, startedAt - ready);
    if (!job.opts.delay || Math.abs(startedAt - planned) <= ON_TIME_MS) return since(planned);
    return this.#readyAt(job, planned).then((ready) => {
      if (ready !== undefined) return since(ready);
      // A job that starts early was brought forward, and nothing says when.
      return startedAt < planned ? undefined : since(planned);
    });
  }

  async #readyAt(job: Job, planned: number): Promise<number | undefined> {
    if (realNow() < this.#restUntil) return undefined;
    let ready: number | undefined;
    // A job's `queue` is the worker that took it. In a sandbox it has none.
    const reading = latestEvents(Reflect.get(job, 'queue'));
    await within(
      READ_MS,
      reading.then((events) => (ready = events && readyByEvents(job, planned, events))),
    );
    if (ready === undefined) this.#restUntil = realNow() + REST_MS;
    return ready;
  }
}

/** Registers the histogram. The function that it returns records one wait. */
export function waitHistogram(registry: MetricsRegistry): (queue: string, ms: number) => void {
  const name = 'cns_job_wait_seconds';
  return oncePerRegistry(registry, name, () => {
    const collector = new Collector(registry, {
      name,
      help: 'Time from when a job was ready until a worker first started it.',
      type: 'histogram',
      labelNames: ['queue'],
      create: () => new Histogram(BUCKETS_MS),
    });
    const byQueue = new Map<string, Histogram>();
    return (queue, ms) => {
      let series = byQueue.get(queue);
      if (!series) byQueue.set(queue, (series = collector.series(queue)));
      series.observe(ms);
    };
  });
}
