// Decides when one stream of metrics or log records is pushed: on an interval, on a flush, and when
// the process runs out of work. Pushes never overlap, so a backend gets a series' points in order.
//
// The SDK's periodic reader and batch processor are not used for this. Their timers keep the process
// alive while a backend hangs, and their flush has no deadline.
import { ROOT_CONTEXT, context } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import {
  SHUTDOWN_TIMEOUT_MS,
  Warnings,
  realInterval,
  realNow,
  unwatchExit,
  watchExit,
  within,
  type Unsent,
} from '../common/index.js';
import type { Pushing } from './pushing.js';

/** Says when a push must give up. */
export interface Limit {
  readonly signal: AbortSignal;
  /** The time that is left, which is infinite unless the process or the loop is ending. */
  remainingMs(): number;
}

/** What became of one request. The exporter has already warned of any problem. */
export type Result =
  | { status: 'sent'; rejected: number }
  | { status: 'refused' }
  /** The same data may be sent again later. */
  | { status: 'away'; retryAfterMs?: number };

export interface Exporter<Data> {
  /** It never rejects, and takes one call at a time. */
  send(data: Data, limit: Limit): Promise<Result>;
  close(): void;
}

interface Stream {
  /** Sends what there is. A number asks for a pause of that many milliseconds. */
  push(limit: Limit): Promise<number | void>;
  /**
   * A count that changes with the application's work. A process that runs out of work pushes again
   * only if it has changed, or the end of each push would bring on the next.
   */
  progress?(): number | Promise<number>;
  /** Says that somebody waits for a push until `wait` resolves, and for `timeoutMs` at most. */
  hurry?(timeoutMs: number, wait: Promise<unknown>): void;
  /** Called if the process ends before `shutdown`. */
  exit?(): void;
  close(): void;
}

export class PushLoop implements Pushing, Unsent {
  readonly #stream: Stream;
  readonly #timer: { cancel(): void };
  readonly #warnings = new Warnings();
  /** The end of the latest push, which may not have begun. It is undefined while the loop idles. */
  #latest: Promise<void> | undefined;
  /** The push that waits for the running one. All who ask for a push meanwhile share it. */
  #waiting: Promise<void> | undefined;
  #stop = new AbortController();
  #endsAt = Infinity;
  #pausedUntil = 0;
  #progressAtExit: number | undefined;
  #closed: Promise<void> | undefined;

  constructor(stream: Stream, intervalMs: number) {
    this.#stream = stream;
    this.#timer = realInterval(() => this.wake(), intervalMs);
    watchExit(this);
  }

  /** Starts a push, unless one is under way or the backend is to be left alone. */
  wake(): void {
    if (!this.#latest && !this.#closed && realNow() >= this.#pausedUntil) void this.#request();
  }

  async flush(timeoutMs: number): Promise<void> {
    await this.#wait(timeoutMs, this.#closed ?? this.#request());
  }

  shutdown(timeoutMs: number): Promise<void> {
    this.#timer.cancel();
    unwatchExit(this);
    return (this.#closed ??= this.#finish(timeoutMs).then(() => this.#stream.close()));
  }

  beforeExit(): void {
    void Promise.resolve(this.#stream.progress?.() ?? 0).then((progress) => {
      if (progress === this.#progressAtExit || this.#closed) return;
      this.#progressAtExit = progress;
      return this.#finish(SHUTDOWN_TIMEOUT_MS);
    });
  }

  exit(): void {
    this.#stream.exit?.();
  }

  /** Like `flush`, but what is still under way at the deadline is given up. */
  async #finish(timeoutMs: number): Promise<void> {
    this.#endsAt = realNow() + timeoutMs;
    if (!timeoutMs || !(await this.#wait(timeoutMs, this.#request()))) {
      this.#stop.abort();
      this.#stop = new AbortController();
      this.#waiting = undefined;
    }
    this.#endsAt = Infinity;
  }

  #wait(timeoutMs: number, push: Promise<void>): Promise<boolean> {
    const wait = within(timeoutMs, push);
    this.#stream.hurry?.(timeoutMs, wait);
    return wait;
  }

  /** Resolves at the end of a push that begins after this call. */
  #request(): Promise<void> {
    if (this.#waiting) return this.#waiting;
    const limit = { signal: this.#stop.signal, remainingMs: () => this.#endsAt - realNow() };
    const push: Promise<void> = Promise.resolve(this.#latest).then(async () => {
      if (this.#waiting === push) this.#waiting = undefined;
      if (!limit.signal.aborted) await this.#push(limit);
      if (this.#latest === push) this.#latest = undefined;
    });
    return (this.#waiting = this.#latest = push);
  }

  async #push(limit: Limit): Promise<void> {
    try {
      // Instrumentations make no span of a request in this context.
      const untraced = suppressTracing(ROOT_CONTEXT);
      const pauseMs = await context.with(untraced, () => this.#stream.push(limit));
      this.#pausedUntil = realNow() + (pauseMs || 0);
    } catch (error) {
      this.#warnings.once('fault', 'Preparing an OTLP push failed, so it was left out.', error);
    }
  }
}
