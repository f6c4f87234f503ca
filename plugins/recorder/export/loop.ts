// The export loop takes batches from the queue and sends them to the destination.
//
// Three things make the loop send:
// - `tick`, which the recorder's timer calls, sends all that is queued at that moment.
// - `onQueued` sends without waiting for the timer while the queue holds a full batch, or a quarter
//   of the buffer.
// - `flush` sends all that is queued at that moment, and waits for the answers.
//
// open-batches.ts counts the spans that the backend answers for, and splits a batch that it refuses.
// The rest of a split batch is always due. After a setback (`busy`, `unreachable` or `misdirected`)
// the spans are held, and the loop pauses. Only one request at a time is then sent, until the backoff
// is reset.
//
// There are five deadlines, all on the clock of `realNow()`:
// - `#askedUntil` is set by a `busy` answer with a Retry-After. It holds back every send, because
//   the next two deadlines are set no earlier than it. Nothing shortens it.
// - `#pausedUntil` is set by any setback, to the end of an exponential backoff. It holds back `tick`
//   and `onQueued`, but not a flush. Any other answer clears it and resets the backoff, once
//   `#askedUntil` has passed. No timer marks its end: the next `tick` or `onQueued` resumes sending.
// - `#busyUntil` is set by `busy`, to the same time as `#pausedUntil`. It holds back only flushes.
//   Each new flush shortens it to `#askedUntil`, so that our own backoff never delays a flush's
//   first attempt.
// - A flush's deadline comes from its caller's timeout. It ends the flush, but not the requests in
//   flight. The flush gives up sooner if a request meets a setback other than `busy`, or if
//   `#busyUntil` lies past the deadline.
// - The shutdown's deadline is set in pipeline/life-cycle.ts, and is that of a last flush.
//   When that flush ends, `cancel` aborts the requests in flight and `abandon` drops the rest.
import { ROOT_CONTEXT, context } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { backoffMs, realImmediate, realNow, sleep, within } from '../../common/index.js';
import {
  EXPORT_BACKOFF,
  isSetback,
  reasonOf,
  topicOf,
  type Attempt,
  type EncodedSpans,
  type Setback,
} from '../otlp/index.js';
import type { SpanCounts } from './counts.js';
import type { Destination } from './destination.js';
import { OpenBatches, type Request } from './open-batches.js';
import type { ExportQueue } from './queue.js';

/** Requests are sent in this context, so that they get no spans and keep no run's context alive. */
const UNTRACED = suppressTracing(ROOT_CONTEXT);

/**
 * Empties the queue, one request per turn of the event loop. It backs off while the backend is busy
 * or unreachable.
 */
export class ExportLoop {
  readonly #inFlight = new Map<Promise<void>, AbortController>();
  readonly #batches: OpenBatches;
  #scheduled = false;
  /** Tests whether the spans that were queued at the last `tick` have left the queue. */
  #caughtUp: () => boolean = () => true;
  /** How many setbacks have come since the backoff was last reset. */
  #failures = 0;
  /** How many setbacks have ever come. Each may have returned a batch to the queue. */
  #setbacks = 0;
  /** How many setbacks other than `busy` have ever come. A flush gives up when this count changes. */
  #outages = 0;
  /** When `tick` and `onQueued` may send again. */
  #pausedUntil = 0;
  /** When the backend's Retry-After ends. */
  #askedUntil = 0;
  /** When a flush may next try a backend that says it is busy. */
  #busyUntil = 0;

  constructor(
    private readonly queue: ExportQueue,
    private readonly destination: Destination,
    private readonly counts: SpanCounts,
  ) {
    this.#batches = new OpenBatches(queue, counts, destination.maxInFlight);
  }

  /** Starts sending all that is queued now, however little, unless the loop is paused. */
  tick(): void {
    this.#caughtUp = this.queue.mark();
    this.#schedule();
  }

  /** Starts sending before the next `tick`, if the queue is full enough. */
  onQueued(): void {
    if (this.queue.shouldSend) this.#schedule();
  }

  /**
   * Sends the spans that are queued now, and waits for them and for those in flight. It ends early
   * if the backend is unreachable, or if time is up.
   */
  async flush(timeoutMs: number): Promise<void> {
    const deadline = realNow() + timeoutMs;
    const outages = this.#outages;
    // The flush skips our own backoff: this may be the last attempt, and the backend may be back.
    this.#busyUntil = this.#askedUntil;
    const taken = this.queue.mark();
    const send = async (): Promise<void> => {
      // The batches that are open when the last of the spans leaves the queue hold all the rest.
      // A setback can return one to the queue, so they are marked again after it.
      let closed: (() => boolean) | undefined;
      for (let setbacks = this.#setbacks; ;) {
        if (setbacks !== this.#setbacks) [closed, setbacks] = [undefined, this.#setbacks];
        closed = taken() ? (closed ?? this.#batches.mark()) : undefined;
        if (closed?.()) return;
        await sleep();
        const stuck = outages !== this.#outages || Math.max(realNow(), this.#busyUntil) >= deadline;
        // The requests in flight may still succeed, so a flush that has nothing queued awaits them.
        if (stuck) return void (taken() && (await Promise.all(this.#inFlight.keys())));
        const pause = this.#busyUntil - realNow();
        if (pause > 0) await sleep(pause);
        else if (!(this.#hasRoom() && this.#send(!taken())) && this.#inFlight.size)
          await Promise.race(this.#inFlight.keys());
      }
    };
    await within(timeoutMs, send());
  }

  /** Aborts the requests in flight, and waits until their batches are accounted for. */
  async cancel(): Promise<void> {
    for (const controller of this.#inFlight.values()) controller.abort();
    await Promise.all(this.#inFlight.keys());
  }

  /** Drops all that is left to send. */
  abandon(): void {
    this.#batches.abandon();
  }

  /**
   * Hands over all that the backend has not answered for, as a function that gives the next request.
   * It is for a process that is ending, in which the requests in flight will never finish.
   */
  takeOver(): () => Request | undefined {
    return this.#batches.takeOver();
  }

  #hasRoom(): boolean {
    return this.#inFlight.size < (this.#failures ? 1 : this.destination.maxInFlight);
  }

  /** Sends a batch in the next turn of the event loop, and goes on for as long as more are due. */
  #schedule(): void {
    if (this.#scheduled || !this.#hasRoom()) return;
    if (this.#failures && realNow() < this.#pausedUntil) return;
    this.#scheduled = true;
    realImmediate(() => {
      this.#scheduled = false;
      if (!this.#hasRoom() || realNow() < this.#pausedUntil) return;
      if (this.#send(this.queue.shouldSend || !this.#caughtUp())) this.#schedule();
    });
  }

  /** Starts one request, and returns whether there was any. `mayTake` allows a new batch. */
  #send(mayTake: boolean): boolean {
    const request = this.#batches.next(mayTake);
    if (!request) return false;
    const { parts } = request;
    const controller = new AbortController();
    const attempt = async (): Promise<Attempt> => {
      try {
        const detecting = parts.filter(({ origin }) => origin.resource.asyncAttributesPending);
        if (detecting.length) await resourcesDetected(detecting, controller.signal);
        return await this.destination.send(parts, controller.signal);
      } catch (error) {
        return {
          status: 'export_failed',
          problem: `The span exporter failed: ${reasonOf(error)}.`,
        };
      }
    };
    const done = context.with(UNTRACED, attempt).then((result) => {
      this.#inFlight.delete(done);
      request.answer(result);
      if (isSetback(result)) this.#pause(result);
      // The answer to a request that was already in flight does not lift a Retry-After.
      else if (realNow() >= this.#askedUntil) this.#failures = this.#pausedUntil = 0;
      if ((this.queue.count || this.#batches.size) && !controller.signal.aborted) this.#schedule();
    });
    this.#inFlight.set(done, controller);
    return true;
  }

  #pause(setback: Setback): void {
    const now = realNow();
    this.#setbacks++;
    if (setback.retryAfterMs)
      this.#askedUntil = Math.max(this.#askedUntil, now + setback.retryAfterMs);
    this.#pausedUntil = Math.max(
      now + backoffMs(EXPORT_BACKOFF, ++this.#failures),
      this.#askedUntil,
    );
    if (setback.status === 'busy') this.#busyUntil = this.#pausedUntil;
    // One broken connection is no outage yet, so a flush tries once more.
    else if (!setback.reset || this.#failures > 1) this.#outages++;
    this.counts.warnings.once(
      topicOf(setback),
      () =>
        `${setback.problem} The application is not affected; spans wait in memory and are retried, and those left at shutdown are dropped unless a spool has them.`,
    );
  }
}

/**
 * Waits for the resources' detectors. `signal` ends the wait, so that a detector which hangs cannot
 * hold up the shutdown.
 */
function resourcesDetected(parts: readonly EncodedSpans[], signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () =>
      reject(new Error('the resource is still being detected')),
    );
    const waits = parts.map(({ origin }) => origin.resource.waitForAsyncAttributes?.());
    Promise.all(waits).then(resolve, reject);
  });
}
