import type { Job } from 'bullmq';
import { Collector, Histogram, type MetricsRegistry } from '../common/collector/index.js';
import { oncePerRegistry } from './registry.js';

const BUCKETS_MS = [
  5, 25, 100, 250, 1000, 2500, 10_000, 30_000, 60_000, 300_000, 900_000, 3_600_000,
];

/**
 * When a job could first have started, in milliseconds since the epoch. BullMQ does not note when a
 * job became ready again, so there is no answer for one that has started more than `starts` times.
 */
export function readyAt(job: Job, starts: number): number | undefined {
  // A manual retry can reset the count of starts, but it leaves the stack traces.
  if (job.attemptsStarted > starts || job.stacktrace?.length) return undefined;
  return job.timestamp + (job.opts.delay ?? 0);
}

/** How long an active job waited for its first start, leaving out a `delay` that it asked for. */
export function firstWaitMs(job: Job): number | undefined {
  const ready = readyAt(job, 1);
  // The two times come from two machines' clocks, so the difference can be negative.
  return ready === undefined ? ready : Math.max(0, (job.processedOn ?? Date.now()) - ready);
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
