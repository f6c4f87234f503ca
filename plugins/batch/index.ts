import type { Listener, Response } from '../../src/index.js';
import {
  FLUSH_TIMEOUT_MS,
  SHUTDOWN_TIMEOUT_MS,
  cnstraGuard,
  isThenable,
  optionalFunction,
  positiveInteger,
  refuse,
  requireOptions,
  shippedHooks,
  timeoutOf,
} from '../common/index.js';
import { Outbox } from './outbox.js';
import { summarize, type BatchEvent } from './summary.js';

export type { BatchEvent };

/** The options of `batch`. */
export interface BatchOptions<Event = BatchEvent> {
  /** The most events in one call of the sink. Default 500. */
  maxBatchSize?: number;
  /** How long a batch that is not full waits for more events. Default 1,000. */
  flushIntervalMs?: number;
  /** The most events that are held. Further events are dropped and counted. Default 100,000. */
  maxBufferSize?: number;
  /**
   * How often a batch is tried before it is dropped. The value may be `Infinity`. Default 20, which
   * takes about six minutes.
   */
  maxAttempts?: number;
  /** Makes a response's event, synchronously. Returning `undefined` leaves the response out. */
  map?: (response: Response) => Event | undefined;
}

/** Counts of events. The four counts add up to the number of responses seen. */
export interface BatchStats {
  /** The events that the sink has accepted. */
  exported: number;
  /** The events lost to a full buffer, a failing `map` or sink, or a shutdown. */
  dropped: number;
  /** The responses that `map` left out. */
  sampledOut: number;
  /** The events that are held now, including those in the sink's current call. */
  buffered: number;
}

/** The listener that `batch` returns. */
export interface Batch extends Listener {
  /**
   * Waits until the events that are held now have been delivered, for up to `timeoutMs` (default
   * 30,000). The promise never rejects.
   */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /**
   * Stops taking events, flushes for up to `timeoutMs` (default 3,000), and drops the events that
   * are left. The promise never rejects.
   */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  /** Returns the counts of events so far. */
  stats(): BatchStats;
}

/**
 * Creates a listener that buffers one event for each response, and later hands the events to `sink`
 * in batches, in order. A batch is tried again if `sink` throws or rejects.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { batch, type BatchEvent } from 'synaptrace/batch';
 *
 * declare const cns: CNS;
 * declare const insertRows: (rows: BatchEvent[]) => Promise<void>;
 *
 * const audit = batch(insertRows, { maxBatchSize: 100 });
 * cns.addResponseListener(audit);
 *
 * // Before the process exits:
 * await audit.shutdown();
 * ```
 */
export function batch(
  sink: (events: BatchEvent[]) => unknown,
  options?: BatchOptions & { map?: undefined },
): Batch;
/**
 * Creates a listener that buffers the events that `map` makes of responses, and later hands them to
 * `sink` in batches, in order. A batch is tried again if `sink` throws or rejects.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { batch } from 'synaptrace/batch';
 *
 * declare const cns: CNS;
 * declare const saveFailures: (rows: { run: string; message: string }[]) => Promise<void>;
 *
 * const failures = batch(saveFailures, {
 *   map: ({ stimulationId, error }) => error && { run: stimulationId, message: error.message },
 * });
 * cns.addResponseListener(failures);
 * ```
 */
export function batch<Event>(
  sink: (events: Event[]) => unknown,
  options: BatchOptions<Event> & Required<Pick<BatchOptions<Event>, 'map'>>,
): Batch;
export function batch(
  sink: (events: never[]) => unknown,
  options: BatchOptions<unknown> = {},
): Batch {
  requireOptions('batch', options, [
    'maxBatchSize',
    'flushIntervalMs',
    'maxBufferSize',
    'maxAttempts',
    'map',
  ]);
  const { maxBatchSize = 500, flushIntervalMs = 1000, maxBufferSize = 100_000 } = options;
  const { maxAttempts = 20, map = summarize } = options;
  if (typeof sink !== 'function') refuse('batch: the sink', 'a function', sink);
  optionalFunction('batch: map', map);
  if (maxAttempts !== Infinity) positiveInteger('batch: maxAttempts', maxAttempts);
  if (!isDuration(flushIntervalMs)) {
    refuse('batch: flushIntervalMs', 'a number from 0 up', flushIntervalMs);
  }
  const outbox = new Outbox(sink as (events: unknown[]) => unknown, {
    maxBatchSize: positiveInteger('batch: maxBatchSize', maxBatchSize),
    flushIntervalMs,
    maxBufferSize: positiveInteger('batch: maxBufferSize', maxBufferSize),
    maxAttempts,
  });
  let sampledOut = 0;

  const isFromCNStra = cnstraGuard('batch');
  const listener = (response: Response): void => {
    const foreign = isFromCNStra(response);
    let event: unknown;
    try {
      event = synchronous(map(response));
    } catch (error) {
      outbox.dropped.map_failed++;
      if (foreign) return;
      throw error;
    }
    if (event === undefined) sampledOut++;
    else if (outbox.admit()) outbox.add(event);
  };
  return Object.assign(listener, {
    attach: () => shippedHooks({ delivery: outbox }),
    flush: (given?: Deadline) => outbox.flush(timeoutOf(given, FLUSH_TIMEOUT_MS)),
    shutdown: (given?: Deadline) => outbox.shutdown(timeoutOf(given, SHUTDOWN_TIMEOUT_MS)),
    stats: () => ({
      exported: outbox.exported,
      dropped: Object.values(outbox.dropped).reduce((a, b) => a + b),
      sampledOut,
      buffered: outbox.buffered,
    }),
  });
}

type Deadline = { timeoutMs?: number };

const isDuration = (ms: unknown): ms is number => typeof ms === 'number' && ms >= 0;

function synchronous(event: unknown): unknown {
  if (!isThenable(event)) return event;
  event.then(undefined, () => {});
  throw new TypeError('batch: map returned a promise. Do asynchronous work in the sink.');
}
