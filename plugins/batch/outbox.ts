// An event first joins the batch that is filling. That batch is sealed when it is full, when its
// interval has passed and no other batch waits, on a flush, or before the process exits.
//
// One loop, `#pump`, hands the sealed batches to the sink, oldest first. If the sink fails, the
// loop pauses and tries the same batch again, so the order is kept. After `maxAttempts` the batch
// is dropped. Meanwhile new events are held, up to `maxBufferSize`.
//
// `flush` cuts a pause short, and waits for the newest sealed batch. `shutdown` flushes, and then
// drops what is left. The timers of the interval and the pause do not keep the process alive, so
// `beforeExit` makes the last attempts when the event loop is empty.
//
// The interval and the pause follow the application's timers, so a test with fake timers can step
// through them. A flush must not depend on that, so a pause also ends in real time while one waits.
import type { Delivery } from '../../src/index.js';
import {
  MAX_TIMER_MS,
  Warnings,
  backoffMs,
  realTimeout,
  unwatchExit,
  watchExit,
  within,
  type Timer,
  type Unsent,
} from '../common/index.js';

const BACKOFF = { firstMs: 100, maxMs: 30_000 };
/**
 * At exit, no timer may keep the process alive. A failing sink is then tried this many times, with
 * no pause.
 */
const ATTEMPTS_AT_EXIT = 3;
/**
 * Later pauses are on real timers only. With `maxAttempts: Infinity` and a sink that is down, a test
 * that runs all fake timers would otherwise never end.
 */
const FAKEABLE_PAUSES = 100;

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
  /** The number of events held, including those in the sink's current call. */
  buffered = 0;
  /**
   * The batches that take no more events, oldest first. The first batch stays here until the sink
   * has accepted it or it is dropped.
   */
  readonly #sealed: Event[][] = [];
  #filling: Event[] = [];
  #interval: Timer | undefined;
  /** The pending flushes. Each waits for the batch that was the newest when `flush` was called. */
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
    // The loop starts here and is only woken later, so the sink never runs in a run's async
    // context.
    void this.#pump();
  }

  /** Returns whether a new event may be added. If it may not, the event is counted as dropped. */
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

  /**
   * Seals the filling batch, unless earlier batches still wait. Behind a slow sink the batch goes
   * on filling, because many small batches would slow the sink further.
   */
  #onInterval(): void {
    this.#interval = undefined;
    if (!this.#sealed.length) this.#seal();
  }

  #seal(): void {
    this.#interval?.cancel();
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
    let pauseMs = 0;
    let due = 0;
    // An attempt that `flush` brings forward does not count against `maxAttempts`. Otherwise an
    // application that flushes on every request would use up all the attempts.
    let extra = false;
    while (!this.#abandoned) {
      try {
        // The sink gets a copy, so that nothing is lost if it empties its argument and then fails.
        await (0, this.sink)([...events]);
        this.#attemptsAtExit = undefined;
        return true;
      } catch (error) {
        this.#warn('sink', 'the sink failed. Its later failures are not shown.', error);
      }
      if (!extra) due = performance.now() + (pauseMs = backoffMs(BACKOFF, ++attempts));
      if (attempts >= this.limits.maxAttempts) {
        this.#warn('gave up', `${events.length} events were dropped after ${attempts} attempts.`);
        break;
      }
      if (this.#attemptsAtExit && --this.#attemptsAtExit) continue;
      // The clock jumps when fake timers are installed or removed.
      due = Math.min(due, performance.now() + pauseMs);
      extra = await this.#backOff(due, attempts <= FAKEABLE_PAUSES);
    }
    return false;
  }

  /** Pauses until `due`. Resolves with whether the pause was cut short. */
  #backOff(due: number, fakeable: boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (early: boolean): void => {
        for (const timer of timers) timer.cancel();
        this.#endBackoff = undefined;
        resolve(early);
      };
      this.#endBackoff = () => end(performance.now() < due);
      const ms = Math.max(due - performance.now(), 0);
      const timers = fakeable ? [idleTimer(() => end(false), ms)] : [];
      if (!fakeable || this.#flushes.size) timers.push(realTimeout(() => end(false), ms).unref());
    });
  }

  /** Removes the oldest batch, and returns its size. */
  #release(): number {
    const events = this.#sealed.shift()!;
    this.buffered -= events.length;
    this.#flushes.get(events)?.resolve();
    this.#flushes.delete(events);
    if (!this.buffered) unwatchExit(this);
    // If the filling batch has no timer, its interval has already passed.
    else if (!this.#sealed.length && !this.#interval) this.#seal();
    return events.length;
  }

  #warn(topic: string, text: string, ...details: unknown[]): void {
    this.#warnings.once(topic, `batch: ${text}`, ...details);
  }
}

/** A timer of the application's, which does not keep the process alive. */
function idleTimer(callback: () => void, ms: number): Timer {
  // Fake timers may come or go before it is cancelled, and only its own kind can clear it.
  const clear = clearTimeout;
  const handle = setTimeout(callback, Math.min(ms, MAX_TIMER_MS));
  handle.unref?.();
  return { cancel: () => clear(handle) };
}
