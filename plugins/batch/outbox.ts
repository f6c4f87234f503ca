import type { Delivery } from '../../src/index.js';
import {
  MAX_TIMER_MS,
  backoffMs,
  unwatchExit,
  Warnings,
  watchExit,
  within,
  type Unsent,
} from '../common/index.js';

const BACKOFF = { firstMs: 100, maxMs: 30_000 };
/** At exit no timer may hold the process, so a failed call is tried this often with no pause. */
const ATTEMPTS_AT_EXIT = 3;

export interface Limits {
  maxBatchSize: number;
  flushIntervalMs: number;
  maxBufferSize: number;
  maxAttempts: number;
}

/** Holds events, and hands them to the sink in order, one call at a time. */
export class Outbox<Event> implements Delivery, Unsent {
  readonly plugin = 'batch';
  exported = 0;
  readonly dropped = { queue_full: 0, map_failed: 0, sink_failed: 0, shutdown: 0 };
  /** The events held, with those that the sink has now. */
  buffered = 0;
  /** Batches that take no more events, oldest first. The first stays until the sink has taken it. */
  readonly #sealed: Event[][] = [];
  #filling: Event[] = [];
  #interval: ReturnType<typeof setTimeout> | undefined;
  /** Each waits for one batch, the last there was when `flush` was called. */
  readonly #flushes = new Map<Event[], { done: Promise<void>; resolve(): void }>();
  #wake: (() => void) | undefined;
  #endBackoff: (() => void) | undefined;
  #attemptsAtExit: number | undefined;
  #closed: Promise<void> | undefined;
  #abandoned = false;
  readonly #warnings = new Warnings();

  constructor(
    private readonly sink: (events: Event[]) => unknown,
    private readonly limits: Limits,
  ) {
    // Started here and only woken later, so the sink never runs in some run's async context.
    void this.#pump();
  }

  /** Whether an event would be taken. If not, it counts as dropped. */
  admit(): boolean {
    const { maxBufferSize } = this.limits;
    if (this.#closed) this.dropped.shutdown++;
    else if (this.buffered < maxBufferSize) return true;
    else {
      this.dropped.queue_full++;
      this.#warn(
        'full',
        `the buffer is full (maxBufferSize ${maxBufferSize}), so new events are dropped.`,
      );
    }
    return false;
  }

  add(event: Event): void {
    const { maxBatchSize, maxBufferSize, flushIntervalMs } = this.limits;
    if (!this.buffered++) watchExit(this);
    const size = this.#filling.push(event);
    if (size >= maxBatchSize || size >= maxBufferSize) this.#seal();
    else if (size === 1) this.#interval = idleTimer(() => this.#onInterval(), flushIntervalMs);
  }

  async flush(timeoutMs: number): Promise<void> {
    this.#seal();
    this.#endBackoff?.();
    const last = this.#sealed.at(-1);
    if (!last) return;
    if (!this.#flushes.has(last)) {
      let resolve!: () => void;
      this.#flushes.set(last, { done: new Promise((done) => (resolve = done)), resolve });
    }
    await within(timeoutMs, this.#flushes.get(last)!.done);
  }

  shutdown(timeoutMs: number): Promise<void> {
    return (this.#closed ??= this.flush(timeoutMs).then(() => {
      this.#abandoned = true;
      if (this.buffered)
        this.#warn('lost', `${this.buffered} events were not delivered by shutdown.`);
      while (this.#sealed.length) this.dropped.shutdown += this.#release();
      this.#endBackoff?.();
    }));
  }

  beforeExit(): void {
    this.#seal();
    if (this.#attemptsAtExit !== undefined) return;
    this.#attemptsAtExit = ATTEMPTS_AT_EXIT;
    this.#endBackoff?.();
  }

  exit(): void {
    this.#warn(
      'lost',
      `${this.buffered} events were not delivered before the process ended. Await shutdown() first.`,
    );
  }

  /** Behind a slow sink the batch goes on filling, since many small ones would only slow it more. */
  #onInterval(): void {
    this.#interval = undefined;
    if (!this.#sealed.length) this.#seal();
  }

  #seal(): void {
    clearTimeout(this.#interval);
    this.#interval = undefined;
    if (!this.#filling.length) return;
    this.#sealed.push(this.#filling);
    this.#filling = [];
    this.#wake?.();
  }

  async #pump(): Promise<void> {
    for (;;) {
      const events = this.#sealed[0];
      if (!events) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      const delivered = await this.#deliver(events);
      if (this.#abandoned) return;
      if (delivered) this.exported += this.#release();
      else this.dropped.sink_failed += this.#release();
    }
  }

  async #deliver(events: Event[]): Promise<boolean> {
    let attempts = 0;
    let due = 0;
    // An attempt that `flush` brings forward is an extra one, or a flush per request would use up all.
    let extra = false;
    while (!this.#abandoned) {
      try {
        // A copy, so that a sink that empties its argument and then fails loses nothing.
        await (0, this.sink)([...events]);
        this.#attemptsAtExit = undefined;
        return true;
      } catch (error) {
        this.#warn('sink', 'the sink failed. Its later failures are not shown.', error);
      }
      if (!extra) due = performance.now() + backoffMs(BACKOFF, ++attempts);
      if (attempts >= this.limits.maxAttempts) {
        this.#warn('gave up', `${events.length} events were dropped after ${attempts} attempts.`);
        break;
      }
      if (this.#attemptsAtExit && --this.#attemptsAtExit) continue;
      extra = await this.#backOff(due);
    }
    return false;
  }

  /** Resolves with whether the pause was cut short. */
  #backOff(due: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (early: boolean): void => {
        clearTimeout(timer);
        this.#endBackoff = undefined;
        resolve(early);
      };
      this.#endBackoff = () => end(performance.now() < due);
      const timer = idleTimer(() => end(false), Math.max(due - performance.now(), 0));
    });
  }

  /** Lets go of the oldest batch. Returns its size. */
  #release(): number {
    const events = this.#sealed.shift()!;
    this.buffered -= events.length;
    this.#flushes.get(events)?.resolve();
    this.#flushes.delete(events);
    if (!this.buffered) unwatchExit(this);
    // No timer on a batch that is filling means that its interval has passed.
    else if (!this.#sealed.length && !this.#interval) this.#seal();
    return events.length;
  }

  #warn(topic: string, text: string, ...details: unknown[]): void {
    this.#warnings.once(topic, `batch: ${text}`, ...details);
  }
}

/** A timer that does not keep the process alive. */
function idleTimer(callback: () => void, ms: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(callback, Math.min(ms, MAX_TIMER_MS));
  timer.unref?.();
  return timer;
}
