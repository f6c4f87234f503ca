import { TOO_LARGE, Writer, encodeSpan, reasonOf } from '../otlp/index.js';
import type { Origin, SpanData, Trace } from '../span/index.js';
import type { SpanCounts } from './counts.js';
import type { Bounds } from './destination.js';
import type { ExportQueue } from './queue.js';

/** A batch is made of whole blocks, so blocks must be small to fill it well. */
const MAX_BLOCK_BYTES = 32_768;
const WRITER_BYTES = 4 * MAX_BLOCK_BYTES;

/** Moves the spans that a trace holds into the queue, as bytes. */
export class TraceEncoder {
  /** The largest span that is accepted. A larger one would push all others out of the buffer. */
  readonly #maxSpanBytes: number;
  readonly #maxBlockBytes: number;
  #writer: Writer;
  #problem: string | undefined;

  constructor(
    buffer: Bounds,
    private readonly queue: ExportQueue,
    private readonly counts: SpanCounts,
  ) {
    this.#maxSpanBytes = buffer.maxBytes / 2;
    this.#maxBlockBytes = Math.min(queue.batch.maxBytes, MAX_BLOCK_BYTES);
    this.#writer = this.#newWriter();
  }

  encode(trace: Trace): void {
    let done: Origin[] | undefined;
    const first = trace.first!;
    for (let span = this.#encodeOrigin(first); span !== undefined; span = span.next) {
      if ((done ??= [first.origin]).includes(span.origin)) continue;
      done.push(span.origin);
      this.#encodeOrigin(span);
    }
    trace.clear();
    if (this.#writer.bytes.length > WRITER_BYTES) this.#writer = this.#newWriter();
    // The warning waits until now, because code that listens to the console may itself end a span.
    const problem = this.#problem;
    this.#problem = undefined;
    if (problem !== undefined)
      this.counts.warnings.once(
        'malformed',
        () => `A span could not be encoded, and is dropped (${problem}).`,
      );
  }

  /** Queues `first` and the later spans of its origin. Returns the first span of another origin. */
  #encodeOrigin(first: SpanData): SpanData | undefined {
    const { trace, origin } = first;
    const { queue } = this;
    const writer = this.#writer;
    let other: SpanData | undefined;
    let count = 0;
    writer.at = 0;
    for (let span: SpanData | undefined = first; span !== undefined; span = span.next) {
      if (span.origin !== origin) {
        other ??= span;
        continue;
      }
      const from = writer.at;
      if (!this.#write(span)) continue;
      if (count > 0 && (count === queue.batch.maxSpans || writer.at > this.#maxBlockBytes)) {
        queue.add(trace, origin, count, writer.bytes, from);
        writer.bytes.copyWithin(0, from, writer.at);
        writer.at -= from;
        count = 0;
      }
      count++;
    }
    if (count > 0) queue.add(trace, origin, count, writer.bytes, writer.at);
    return other;
  }

  /**
   * Encodes one span, and returns whether that worked. A span that cannot be encoded, such as one
   * with a malformed link, is dropped alone.
   */
  #write(span: SpanData): boolean {
    const writer = this.#writer;
    const from = writer.at;
    try {
      encodeSpan(writer, span);
      if (writer.at - from <= this.#maxSpanBytes) return true;
      this.#problem = TOO_LARGE;
    } catch (error) {
      this.#problem = reasonOf(error);
    }
    writer.at = from;
    span.trace.dropped = true;
    this.counts.drop('rejected', 1);
    return false;
  }

  #newWriter(): Writer {
    return new Writer(WRITER_BYTES, WRITER_BYTES + this.#maxSpanBytes);
  }
}
