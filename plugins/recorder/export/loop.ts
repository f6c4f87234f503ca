import { ROOT_CONTEXT, context } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { backoffMs, within } from '../../common/index.js';
import { EXPORT_BACKOFF, reasonOf, type Attempt } from '../otlp/index.js';
import type { DropReason, SpanCounts } from './counts.js';
import type { Destination } from './destination.js';
import type { Block } from './pages.js';
import type { ExportQueue } from './queue.js';

/** The export's own requests must not become spans, nor keep some run's context alive. */
const UNTRACED = suppressTracing(ROOT_CONTEXT);

/** Empties the queue, one batch per turn of the event loop, and backs off while the backend is away. */
export class ExportLoop {
  readonly #inFlight = new Map<Promise<void>, AbortController>();
  #scheduled = false;
  /** Whether what the last `tick` found has left the queue. */
  #caughtUp: () => boolean = () => true;
  #failures = 0;
  #outages = 0;
  #pausedUntil = 0;
  /** The part of the pause that the backend asked for, which nothing shortens. */
  #askedUntil = 0;
  /** When a flush may next try a backend that says it is busy. */
  #busyUntil = 0;

  constructor(
    private readonly queue: ExportQueue,
    private readonly destination: Destination,
    private readonly counts: SpanCounts,
  ) {}

  /** Sends what is queued now, however little it is. */
  tick(): void {
    this.#caughtUp = this.queue.mark();
    this.#schedule();
  }

  onQueued(): void {
    if (this.queue.pressing) this.#schedule();
  }

  /** Ends when what is queued or in flight now is dealt with, the backend is unreachable, or time is up. */
  async flush(timeoutMs: number): Promise<void> {
    const deadline = performance.now() + timeoutMs;
    const outages = this.#outages;
    // Our own pause must not cost what may be the last try: the backend may be back.
    this.#busyUntil = this.#askedUntil;
    const taken = this.queue.mark();
    const send = async (): Promise<void> => {
      // A batch in flight may come back to the queue, so the test is made again after the wait.
      do {
        while (!taken()) {
          await nextTurn();
          if (outages !== this.#outages || Math.max(performance.now(), this.#busyUntil) >= deadline)
            return;
          const pause = this.#busyUntil - performance.now();
          if (pause > 0) await sleep(pause);
          else if (!this.#hasRoom()) await Promise.race(this.#inFlight.keys());
          else this.#send();
        }
        await Promise.all(this.#inFlight.keys());
      } while (!taken());
    };
    await within(timeoutMs, send());
  }

  /** Gives up on the requests in flight. */
  async cancel(): Promise<void> {
    for (const controller of this.#inFlight.values()) controller.abort();
    await Promise.all(this.#inFlight.keys());
  }

  /** Drops all that is queued. */
  abandon(): void {
    while (this.queue.count) this.#drop('shutdown', this.queue.take());
  }

  #hasRoom(): boolean {
    return this.#inFlight.size < (this.#failures ? 1 : this.destination.maxInFlight);
  }

  #schedule(): void {
    if (this.#scheduled || !this.#hasRoom()) return;
    if (this.#failures && performance.now() < this.#pausedUntil) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      if (!this.#hasRoom() || performance.now() < this.#pausedUntil) return;
      if (!this.queue.pressing && this.#caughtUp()) return;
      this.#send();
      this.#schedule();
    });
  }

  #send(): void {
    const batch = this.queue.take();
    if (!batch.length) return;
    const controller = new AbortController();
    const attempt = async (): Promise<Attempt> => {
      try {
        const detecting = batch.filter(({ origin }) => origin.resource.asyncAttributesPending);
        if (detecting.length) await resourcesDetected(detecting, controller.signal);
        return await this.destination.send(batch, controller.signal);
      } catch (error) {
        return {
          status: 'export_failed',
          problem: `The span exporter failed: ${reasonOf(error)}.`,
        };
      }
    };
    const done = context.with(UNTRACED, attempt).then((result) => {
      this.#inFlight.delete(done);
      this.#account(batch, result);
      if (this.queue.count && !controller.signal.aborted) this.#schedule();
    });
    this.#inFlight.set(done, controller);
  }

  #account(batch: readonly Block[], attempt: Attempt): void {
    const { counts } = this;
    const now = performance.now();
    if (attempt.status === 'busy' || attempt.status === 'unreachable') {
      this.queue.putBack(batch);
      if (attempt.status === 'busy' && attempt.retryAfterMs)
        this.#askedUntil = Math.max(this.#askedUntil, now + attempt.retryAfterMs);
      this.#pausedUntil = Math.max(
        now + backoffMs(EXPORT_BACKOFF, ++this.#failures),
        this.#askedUntil,
      );
      if (attempt.status === 'busy') this.#busyUntil = this.#pausedUntil;
      else this.#outages++;
      counts.warnings.once(
        'away',
        () =>
          `${attempt.problem} The application is not affected; spans wait in memory and are retried, and those left at shutdown are dropped.`,
      );
      return;
    }
    // The answer to a request that was already in flight does not lift a Retry-After.
    if (now >= this.#askedUntil) this.#failures = this.#pausedUntil = 0;
    if (attempt.status === 'sent') {
      const count = this.queue.free(batch);
      const rejected = Math.min(attempt.rejected, count);
      counts.drop('rejected', rejected);
      counts.buffered -= count - rejected;
      counts.exported += count - rejected;
    } else this.#drop(attempt.status, batch);
    if (attempt.problem) counts.warnings.once(attempt.status, () => attempt.problem!);
  }

  #drop(reason: DropReason, batch: readonly Block[]): void {
    for (const { trace } of batch) trace.lost = true;
    this.counts.drop(reason, this.queue.free(batch));
  }
}

/** A detector that hangs must not hold up the shutdown. */
function resourcesDetected(blocks: readonly Block[], signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () =>
      reject(new Error('the resource is still being detected')),
    );
    const waits = blocks.map(({ origin }) => origin.resource.waitForAsyncAttributes?.());
    Promise.all(waits).then(resolve, reject);
  });
}
