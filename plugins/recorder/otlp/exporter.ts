import { SpanStatusCode } from '@opentelemetry/api';
import { ExportResultCode, type ExportResult } from '@opentelemetry/core';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace';
import { setMaxListeners } from 'node:events';
import { gzipSync } from 'node:zlib';
import { Warnings, backoffMs, realNow, sleep, within } from '../../common/index.js';
import { SdkSpanData, Trace } from '../span/index.js';
import { EXPORT_BACKOFF, REPEAT_AFTER_MS, isSetback, topicOf, type Attempt } from './attempt.js';
import { OutgoingBatch } from './batch.js';
import { OtlpClient } from './client.js';
import { resolveOtlpConfig, type OtlpConfig, type OtlpExporterOptions } from './config.js';
import { decode } from './decoder.js';
import { encodeSpan } from './encoder.js';
import { Exchange } from './exchange.js';
import { REQUEST } from './messages.js';
import type { SpanGroup } from './piece.js';
import { buildRequest, type EncodedSpans } from './request.js';
import { SplitBudget } from './split-budget.js';
import { Writer } from './writer.js';

/**
 * The OTLP exporter. The recorder calls `send`, and does its own retries and splits. Any other
 * span processor calls `export`, which retries and splits until the timeout.
 */
export class OtlpExporter implements SpanExporter {
  // The configuration holds credentials, which printing the exporter must not show.
  readonly #config: OtlpConfig;
  readonly #client: OtlpClient;
  readonly #stop = new AbortController();
  /**
   * The buffers of finished requests, kept for reuse until the next full garbage collection. There
   * is one for each request that was in flight at the same time. Fresh memory would cost a page
   * fault for each 4 KiB.
   */
  readonly #spare: WeakRef<ArrayBufferLike>[] = [];
  readonly #exports = new Set<Promise<unknown>>();
  readonly #budget = new SplitBudget();
  readonly #warnings = new Warnings(REPEAT_AFTER_MS);

  constructor(config: OtlpConfig) {
    this.#config = config;
    this.#client = new OtlpClient(config);
    setMaxListeners(Infinity, this.#stop.signal);
  }

  get config(): OtlpConfig {
    return this.#config;
  }

  /** Makes one attempt to send the spans. Their bytes are copied before this method returns. */
  send(parts: readonly EncodedSpans[], signal: AbortSignal): Promise<Attempt> {
    if (this.#config.json) return this.#client.post(this.#body(parts), signal);
    const request = buildRequest(parts, this.#spare.pop()?.deref());
    return this.#client.post(request, signal, () => this.#spare.push(new WeakRef(request.buffer)));
  }

  /** Prepares an attempt without the event loop, for a caller that makes the requests itself. */
  exchange(parts: readonly EncodedSpans[]): Exchange {
    const body = this.#body(parts);
    return new Exchange(this.#config, this.#config.gzip ? gzipSync(body) : body);
  }

  export(spans: ReadableSpan[], done: (result: ExportResult) => void): void {
    const work = this.#deliver(spans).then(
      () => done({ code: ExportResultCode.SUCCESS }),
      (error: Error) => done({ code: ExportResultCode.FAILED, error }),
    );
    // The timer in `within` keeps the process alive until the answer arrives.
    const held: Promise<unknown> = within(2 * this.#config.timeoutMs, work).then(() =>
      this.#exports.delete(held),
    );
    this.#exports.add(held);
  }

  async forceFlush(): Promise<void> {
    await Promise.all(this.#exports);
  }

  async shutdown(): Promise<void> {
    await this.forceFlush();
    this.#stop.abort();
    this.#client.close();
  }

  #body(parts: readonly EncodedSpans[]): Buffer {
    const request = buildRequest(parts);
    return this.#config.json ? Buffer.from(JSON.stringify(decode(REQUEST, request))) : request;
  }

  /** Rejects if any span is lost, unless the backend's answer was a partial success. */
  async #deliver(spans: ReadableSpan[]): Promise<void> {
    const { signal } = this.#stop;
    if (signal.aborted) throw new Error('The exporter is shut down.');
    const failed = new Set(
      spans.flatMap((span) =>
        span.status.code === SpanStatusCode.ERROR ? span.spanContext().traceId : [],
      ),
    );
    let loss: string | undefined;
    const batch = new OutgoingBatch(encodeAll(spans), {
      budget: this.#budget,
      isFailed: ({ traceId }) => failed.has(traceId),
      settled: (_, outcome) => {
        if (outcome.status !== 'sent') loss ??= outcome.problem;
        // A span processor has no way to hear of a success that was only partial.
        else if (outcome.problem) this.#warnings.once(topicOf(outcome), outcome.problem);
      },
    });
    const deadline = realNow() + this.#config.timeoutMs;
    for (let failures = 0, piece; (piece = batch.next());) {
      if (realNow() > deadline)
        throw new Error(`${this.#config.address} did not take all parts of a split batch in time.`);
      const attempt = await this.send(piece.parts, signal);
      batch.answer(piece, attempt);
      if (!isSetback(attempt)) continue;
      const pause = attempt.retryAfterMs ?? backoffMs(EXPORT_BACKOFF, ++failures);
      if (attempt.status === 'misdirected' || realNow() + pause > deadline)
        throw new Error(attempt.problem);
      await sleep(pause);
    }
    if (loss !== undefined) throw new Error(loss);
  }
}

export function encodeAll(spans: ReadableSpan[]): (SpanGroup & { traceId: string })[] {
  const writer = new Writer(256 * spans.length);
  return spans.map((readable) => {
    const { traceId } = readable.spanContext();
    const span = new SdkSpanData(readable, new Trace(0, traceId));
    const from = writer.at;
    encodeSpan(writer, span);
    const to = writer.at;
    return {
      traceId,
      count: 1,
      origin: span.origin,
      size: to - from,
      copyTo: (target, at) => void writer.bytes.copy(target, at, from, to),
    };
  });
}

/**
 * Creates a span exporter that sends OTLP over HTTP. It is the recorder's default exporter, and
 * sends the recorder's buffered bytes without encoding them again. It also works with any span
 * processor of an OpenTelemetry SDK.
 *
 * @example
 * ```ts
 * import { otlpExporter, recorder } from 'synaptrace/recorder';
 *
 * declare const apiKey: string;
 *
 * const exporter = otlpExporter({
 *   url: 'https://otlp.example.com/v1/traces',
 *   headers: { authorization: `Bearer ${apiKey}` },
 *   compression: 'gzip',
 * });
 * const traces = recorder({ exporter });
 * ```
 */
export function otlpExporter(options: OtlpExporterOptions = {}): SpanExporter {
  return new OtlpExporter(resolveOtlpConfig(options));
}
