import type { Job, Queue } from 'bullmq';
import { within } from '../common/index.js';
import { readyAt } from './wait.js';

/** The part of a BullMQ `Queue` that `queueMetrics` uses. */
export interface WatchedQueue extends Pick<Queue, 'name' | 'getJobCounts' | 'getDelayedCount'> {
  /** BullMQ's `Queue.getJobs`. A few jobs are read, to find the age of the oldest. */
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

/**
 * Reads one queue for scrapes. Scrapes that overlap share one read, and none waits longer than
 * `timeoutMs`.
 */
export class QueueReader {
  #current: { startedAt: number; result: Promise<Reading | undefined> } | undefined;
  /** When each job of the last read was first seen waiting. */
  #seen = new Map<string, number>();

  constructor(
    readonly queue: WatchedQueue,
    readonly timeoutMs: number,
  ) {}

  /** Resolves to undefined if Redis fails or is late. */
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
    // BullMQ 5 counts the waiting jobs of a paused queue separately.
    const { paused, ...counts } = await queue.getJobCounts(...STATES);
    if (paused) counts.waiting! += paused;
    const ready = (['waiting', 'prioritized'] as const).filter((state) => counts[state]);
    const lists = await Promise.all([
      // Both ends are read, because with `lifo` or priorities the oldest jobs are the last in line.
      ...(ready.length ? [true, false] : []).map((asc) => queue.getJobs(ready, 0, DEPTH - 1, asc)),
      counts.delayed ? this.#overdue() : [],
    ]);
    const now = Date.now();
    const seen = new Map<string, number>();
    let oldest = now;
    for (const job of lists.flat() as Job[]) {
      // The age of a job that has run before would include its backoffs, and perhaps days in the
      // failed set. For such a job, only the time for which it has been seen waiting counts.
      const key = `${job.id}:${job.attemptsStarted}`;
      const since = this.#seen.get(key) ?? now;
      seen.set(key, since);
      oldest = Math.min(oldest, since, readyAt(job, 0) ?? now);
    }
    this.#seen = seen;
    return { counts, oldestAgeSeconds: (now - oldest) / 1000 };
  }

  /**
   * The first delayed jobs that are due. Only workers move a delayed job on, so a due job stays
   * delayed if all of them are dead or busy.
   */
  async #overdue(): Promise<unknown[]> {
    const { queue } = this;
    const now = Date.now();
    const due = await queue.getDelayedCount(now);
    const jobs = due ? await queue.getJobs(['delayed'], 0, Math.min(due, DEPTH) - 1, true) : [];
    if (queue.getDelayedCount.length) return jobs;
    // In BullMQ 5, `getDelayedCount` takes no time argument and counts all delayed jobs. Only a
    // job's own delay can then tell whether it is due.
    return jobs.filter((job) => (readyAt(job as Job, 0) ?? now) < now);
  }
}
