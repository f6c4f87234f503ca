import type { Delivery } from '../../src/index.js';
import { Warnings, backoffMs } from '../common/index.js';
import { envInteger } from '../common/node/index.js';
import { PushLoop, type Exporter, type Limit } from './loop.js';
import type { Pushing } from './pushing.js';

/** The most characters of text that the queue holds. */
const MAX_QUEUE_TEXT = 2 ** 24;
/** The most characters of text in a request. Common proxies allow 1 MiB. */
const MAX_BATCH_TEXT = 2 ** 19;
const BACKOFF = { firstMs: 1000, maxMs: 30_000 };

/** Holds log records until a backend has taken them. When it is full, new records are dropped. */
export class RecordQueue<T> implements Delivery, Pushing {
  readonly plugin = 'push';
  exported = 0;
  readonly dropped = { queue_full: 0, rejected: 0, shutdown: 0 };
  readonly #held: { record: T; length: number }[] = [];
  #heldText = 0;
  #added = 0;
  #failures = 0;
  #closed = false;
  readonly #maxRecords = envInteger('OTEL_BLRP_MAX_QUEUE_SIZE') ?? 10_000;
  readonly #maxBatch = envInteger('OTEL_BLRP_MAX_EXPORT_BATCH_SIZE') ?? 512;
  readonly #warnings = new Warnings();
  readonly #loop: PushLoop;

  /** Records can be added while `exporter` is still loading. It must not reject. */
  constructor(private readonly exporter: Promise<Exporter<T[]>>) {
    const stream = {
      push: (limit: Limit) => this.#push(limit),
      progress: () => this.#added,
      exit: () =>
        this.#abandon(
          'the process ended. Await shutdown() before it exits, with the collector in reach',
        ),
      close: () => {
        this.#closed = true;
        this.#abandon('shutdown() ended. Check the collector, or raise its timeoutMs');
        void exporter.then((each) => each.close());
      },
    };
    this.#loop = new PushLoop(stream, envInteger('OTEL_BLRP_SCHEDULE_DELAY') ?? 1000);
  }

  /** `body` and `attributes` are those of the record, and give its size. */
  add(record: T, body: unknown, attributes: object): void {
    if (this.#closed) return void this.dropped.shutdown++;
    const length = textLength(body) + textLength(attributes);
    if (this.#held.length >= this.#maxRecords || this.#heldText + length > MAX_QUEUE_TEXT) {
      this.dropped.queue_full++;
      return this.#warnings.once(
        'full',
        () =>
          `${this.#held.length} log records wait to be pushed, so new ones are dropped. Check that the collector keeps up. OTEL_BLRP_MAX_QUEUE_SIZE sets how many may wait, within ${MAX_QUEUE_TEXT} characters.`,
      );
    }
    this.#added++;
    this.#held.push({ record, length });
    this.#heldText += length;
    if (this.#held.length >= this.#maxBatch || this.#heldText >= MAX_BATCH_TEXT) this.#loop.wake();
  }

  flush(timeoutMs: number): Promise<void> {
    return this.#loop.flush(timeoutMs);
  }

  shutdown(timeoutMs: number): Promise<void> {
    return this.#loop.shutdown(timeoutMs);
  }

  /** Sends the records that are held now, a batch at a time. */
  async #push(limit: Limit): Promise<number | void> {
    const exporter = await this.exporter;
    const held = this.#held;
    for (let due = held.length; due > 0 && !limit.signal.aborted;) {
      let [count, text] = [0, 0];
      do text += held[count++]!.length;
      while (count < Math.min(held.length, this.#maxBatch) && text < MAX_BATCH_TEXT);
      const batch = held.slice(0, count).map(({ record }) => record);
      const result = await exporter.send(batch, limit);
      if (this.#closed) return;
      if (result.status === 'away')
        return result.retryAfterMs ?? backoffMs(BACKOFF, ++this.#failures);
      const rejected = result.status === 'sent' ? Math.min(result.rejected, count) : count;
      this.dropped.rejected += rejected;
      this.exported += count - rejected;
      this.#failures = 0;
      held.splice(0, count);
      this.#heldText -= text;
      due -= count;
    }
  }

  #abandon(when: string): void {
    const { length } = this.#held.splice(0);
    this.#heldText = 0;
    this.dropped.shutdown += length;
    if (length) this.#warnings.once('lost', `${length} log records were not pushed when ${when}.`);
  }
}

/** Roughly how many characters a value takes. What lies deeper than a few levels is not counted. */
function textLength(value: unknown, depth = 4): number {
  if (typeof value === 'string') return value.length;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value !== 'object' || !value || !depth) return 8;
  let length = 0;
  for (const [key, each] of Object.entries(value))
    length += key.length + textLength(each, depth - 1);
  return length;
}
