import type { Job, Queue } from 'bullmq';
import { within } from '../common/index.js';
import { readyAt } from './wait.js';

/** The part of a BullMQ `Queue` that `queueMetrics` uses. */
export interface WatchedQueue extends Pick<Queue, 'name' | 'getJobCounts' | 'getDelayedCount'> {
  getJobs(...args: Parameters<Queue['getJobs']>): Promise<unknown[]>;
}

export interface Reading {
  counts: Readonly<Record<string, number>>;
  oldestAgeSeconds: number;
}

const STATES = [
  'waiting',
  'prioritized',
  'delayed',
  'waiting-children',
  'active',
  'completed',
  'failed',
] as const;

/** How many jobs are read at each end of a list. */
const DEPTH = 3;

/** A client may drop a command and never settle it, so after this long a read is given up. */
const ABANDON_MS = 60_000;

/** Reads one queue for scrapes: one read at a time, however many scrapes ask, and never for long. */
export class QueueReader {
  #current: { startedAt: number; result: Promise<Reading | undefined> } | undefined;
  /** When each job of the last read was first seen waiting. */
  #seen = new Map<string, number>();

  constructor(
    readonly queue: WatchedQueue,
    readonly timeoutMs: number,
  ) {}

  /** Gives nothing if Redis fails or is late. */
  read(): Promise<Reading | undefined> {
    const startedAt = performance.now();
    if (this.#current && startedAt - this.#current.startedAt < ABANDON_MS + this.timeoutMs)
      return this.#current.result;
    let reading: Reading | undefined;
    const work = this.#read()
      .then((value) => (reading = value))
      .finally(() => (this.#current = undefined));
    const result = within(this.timeoutMs, work).then(() => reading);
    this.#current = { startedAt, result };
    return result;
  }

  async #read(): Promise<Reading> {
    const { queue } = this;
    // BullMQ 5 counts the waiting jobs of a paused queue apart.
    const { paused, ...counts } = await queue.getJobCounts(...STATES);
    if (paused) counts.waiting! += paused;
    const ready = (['waiting', 'prioritized'] as const).filter((state) => counts[state]);
    const lists = await Promise.all([
      // Both ends: with `lifo` or priorities, the oldest jobs are the last in line.
      ...(ready.length ? [true, false] : []).map((asc) => queue.getJobs(ready, 0, DEPTH - 1, asc)),
      counts.delayed ? this.#overdue() : [],
    ]);
    const now = Date.now();
    const seen = new Map<string, number>();
    let oldest = now;
    for (const job of lists.flat() as Job[]) {
      // For a job that has run before, its age would include backoffs and days in the failed set.
      // All that is known is how long it has been seen waiting.
      const key = `${job.id}:${job.attemptsStarted}`;
      const since = this.#seen.get(key) ?? now;
      seen.set(key, since);
      oldest = Math.min(oldest, since, readyAt(job, 0) ?? now);
    }
    this.#seen = seen;
    return { counts, oldestAgeSeconds: (now - oldest) / 1000 };
  }

  /** Workers are what moves a delayed job on. If all are dead or busy, it is due and stays. */
  async #overdue(): Promise<unknown[]> {
    const { queue } = this;
    const now = Date.now();
    const due = await queue.getDelayedCount(now);
    const jobs = due ? await queue.getJobs(['delayed'], 0, Math.min(due, DEPTH) - 1, true) : [];
    if (queue.getDelayedCount.length) return jobs;
    // BullMQ 5 takes no time and counts them all, so only a job's own delay can tell.
    return jobs.filter((job) => (readyAt(job as Job, 0) ?? now) < now);
  }
}
