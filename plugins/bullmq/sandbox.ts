// A sandboxed processor gets a copy of its job, with only some of the fields and methods.
//
// Such a processor also cannot await a shutdown. Once its job has settled, BullMQ may end it at
// any time: with `process.exit()`, or in BullMQ 5 by terminating its thread, which runs no hook at
// all. So each job is flushed before it settles.
import { trace, type TracerProvider } from '@opentelemetry/api';
import type { Job } from 'bullmq';
import { flushProvider, flushUnsent, within } from '../common/index.js';

/** How long a job waits for its flush. */
const WAIT_MS = 1000;

/** The copy has its `stacktrace` as JSON text, where a real job has a list. */
export function isSandboxed(job: Job): boolean {
  return typeof job.stacktrace === 'string';
}

export function hasFailedBefore(job: Job): boolean {
  return isSandboxed(job) ? /^\[\s*"/.test(String(job.stacktrace)) : !!job.stacktrace?.length;
}

/**
 * Returns the flush for the end of each job, which never rejects. While an earlier one is overdue,
 * no job waits, so a backend that hangs does not slow the queue.
 */
export function jobFlusher(provider: TracerProvider | undefined): () => Promise<void> {
  let pending = false;
  return async () => {
    if (pending) return;
    pending = true;
    const flushes = [flushUnsent(), flushProvider(provider ?? trace.getTracerProvider())];
    await within(
      WAIT_MS,
      Promise.allSettled(flushes).then(() => (pending = false)),
    );
  };
}
