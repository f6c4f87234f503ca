// What a job does when it meets a `CNSOverloadError`.
import type { Job } from 'bullmq';
import { backoffMs, sleep } from '../common/index.js';

const DELAY = { firstMs: 1000, maxMs: 30_000 };

/**
 * How long the job keeps its place in the worker first. BullMQ fills a free place at once, so a
 * worker that refuses every job would otherwise delay its whole backlog as fast as Redis can go.
 */
const PAUSE = { firstMs: 250, maxMs: 250 };

/** Pauses, and then gives the time at which the job is to run again. */
export async function backOff(job: Job): Promise<number> {
  await sleep(backoffMs(PAUSE, 1));
  // BullMQ already counts the starts that used no attempt, so nothing has to be written for this.
  const deferrals = Math.max(job.attemptsStarted - job.attemptsMade, 1) || 1;
  return Date.now() + Math.round(backoffMs(DELAY, deferrals));
}
