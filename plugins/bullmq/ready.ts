// When a job became ready to start. All times are in milliseconds since the epoch.
//
// A job records only when it was added, and with which delay. `changeDelay` and `promote` leave no
// mark on it once it has left the delayed set. The queue's stream of events has the truth, so for a
// delayed job the latest events are read.
import type { Job } from 'bullmq';
import { readKey } from './client.js';
import { hasFailedBefore } from './sandbox.js';

/** How many events are read. A job that starts at once has three or four. */
const MAX_EVENTS = 200;

/** The score of a delayed job is the time at which it is due, times this. */
const SCORE_PER_MS = 0x1000;

export interface QueueEvent {
  readonly at: number;
  readonly fields: Readonly<Record<string, string | undefined>>;
}

/**
 * When a job was to be ready, by its options. BullMQ does not note when a job became ready again, so
 * there is no answer for one that has started more than `starts` times.
 */
export function plannedAt(job: Job, starts: number): number | undefined {
  // A manual retry can reset the count of starts, but it leaves the stack traces.
  if (job.attemptsStarted > starts || hasFailedBefore(job)) return undefined;
  return job.timestamp + (job.opts.delay ?? 0);
}

/** The queue's latest events, newest first. */
export function latestEvents(queue: object | undefined): Promise<QueueEvent[] | undefined> {
  return readKey(queue, 'events', async (client, key) => {
    const entries = await client.xrevrange(key, '+', '-', 'COUNT', MAX_EVENTS);
    return entries.map(([id, list]) => {
      const pairs = list.flatMap((name, i) => (i % 2 ? [] : [[name, list[i + 1]]]));
      return { at: parseInt(id, 10), fields: Object.fromEntries(pairs) };
    });
  });
}

/** When a job that has left the delayed set became ready, if these events show it leaving. */
export function readyByEvents(
  job: Job,
  planned: number,
  events: readonly QueueEvent[],
): number | undefined {
  const left = events.findIndex(
    ({ fields }) => fields.jobId === job.id && fields.prev === 'delayed',
  );
  if (left < 0) return undefined;
  const earlier = events.slice(left + 1);
  const delayed = earlier.find(
    ({ fields }) => fields.jobId === job.id && fields.event === 'delayed',
  );
  // A worker moves the due jobs on whenever it takes a job, so this one was not due at that time.
  const taken = earlier.find(({ fields }) => fields.event === 'active');
  const due = Number(delayed?.fields.delay) || Math.max(planned, taken?.at ?? 0);
  return Math.min(due, events[left]!.at);
}

/** When the first of the delayed jobs is due, or Infinity if there is none. */
export function firstDueAt(queue: object): Promise<number | undefined> {
  return readKey(queue, 'delayed', async (client, key) => {
    // With RESP3 the answer is a list of pairs.
    const [, score] = (await client.zrange(key, 0, 0, { WITHSCORES: true })).flat();
    return score === undefined ? Infinity : Math.floor(Number(score) / SCORE_PER_MS);
  });
}
