import type { Job, Queue } from 'bullmq';
import { within } from '../common/index.js';
import { firstDueAt, latestEvents, plannedAt, readyByEvents, type QueueEvent } from './ready.js';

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
  /** Since when each job of the last read has been ready, as far as that is known. */
  #readyAt = new Map<string, number>();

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
    // Both ends are read, because with `lifo` or priorities the oldest jobs are the last in line.
    const ends = ready.length ? [true, false] : [];
    const [dueAt, ...lists] = await Promise.all([
      counts.delayed ? this.#firstDueAt() : Infinity,
      ...ends.map((asc) => queue.getJobs(ready, 0, DEPTH - 1, asc)),
    ]);
    const jobs = lists.flat() as Job[];
    const isNew = (job: Job): boolean => wasDelayed(job) && !this.#readyAt.has(keyOf(job));
    const events = (jobs.some(isNew) && (await latestEvents(queue))) || [];
    const now = Date.now();
    this.#readyAt = new Map(
      jobs.map((job) => [keyOf(job), this.#readyAt.get(keyOf(job)) ?? readyAt(job, events, now)]),
    );
    const oldest = Math.min(now, dueAt, ...this.#readyAt.values());
    return { counts, oldestAgeSeconds: (now - oldest) / 1000 };
  }

  /**
   * When the first delayed job is due. Only workers move a delayed job on, so a due job stays delayed
   * if all of them are dead or busy.
   */
  async #firstDueAt(): Promise<number> {
    const { queue } = this;
    const dueAt = await firstDueAt(queue);
    if (dueAt !== undefined) return dueAt;
    // The queue has no client to ask, so its jobs have to tell.
    const due = await queue.getDelayedCount(Date.now());
    const jobs = due ? await queue.getJobs(['delayed'], 0, Math.min(due, DEPTH) - 1, true) : [];
    // Only a job that still has its first delay can tell since when it is due. That also covers
    // BullMQ 5, where `getDelayedCount` takes no time and counts all delayed jobs.
    const times = (jobs as Job[]).map((job) =>
      job.delay === job.opts.delay ? (plannedAt(job, 0) ?? Infinity) : Infinity,
    );
    return Math.min(...times);
  }
}

function keyOf(job: Job): string {
  return `${job.id}:${job.timestamp}:${job.attemptsStarted}`;
}

function wasDelayed(job: Job): boolean {
  return !!job.opts.delay && !job.attemptsStarted;
}

/** Since when a job has been ready that is seen waiting for the first time. */
function readyAt(job: Job, events: readonly QueueEvent[], now: number): number {
  const planned = plannedAt(job, 0);
  // The age of a job that has run before would include its backoffs, and perhaps days in the failed
  // set. For such a job, only the time for which it has been seen waiting counts.
  if (planned === undefined) return now;
  const ready = wasDelayed(job) ? readyByEvents(job, planned, events) : undefined;
  return Math.min(now, ready ?? planned);
}
