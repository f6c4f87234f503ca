import { ExportResultCode, type ExportResult } from '@opentelemetry/core';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs, within } from '../../common/index.js';
import { SdkSpanData, Trace } from '../span/index.js';
import { EXPORT_BACKOFF, type Attempt } from './attempt.js';
import { resolveOtlpConfig, type OtlpExporterOptions } from './config.js';
import { decode } from './decoder.js';
import { encodeSpan } from './encoder.js';
import { OtlpHttp } from './http.js';
import { REQUEST } from './messages.js';
import { buildRequest, type EncodedSpans } from './request.js';
import { Writer } from './writer.js';

/** The recorder uses `send`; any other span processor uses `export`. */
export class OtlpExporter implements SpanExporter {
  readonly json: boolean;
  readonly #http: OtlpHttp;
  readonly #stop = new AbortController();
  /**
   * The memory of requests that are over, one for each that was in flight at once, until the next
   * full garbage collection. Fresh memory costs a page fault for each 4 KiB.
   */
  readonly #spare: WeakRef<ArrayBufferLike>[] = [];
  readonly #exports = new Set<Promise<unknown>>();

  constructor(options: OtlpExporterOptions) {
    this.#http = new OtlpHttp(resolveOtlpConfig(options));
    this.json = this.#http.config.json;
    setMaxListeners(Infinity, this.#stop.signal);
  }

  /** One attempt. The spans' bytes are copied before it returns. */
  send(parts: readonly EncodedSpans[], signal: AbortSignal): Promise<Attempt> {
    if (this.json) return this.#http.post(this.#body(parts), signal);
    const request = buildRequest(parts, this.#spare.pop()?.deref());
    return this.#http.post(request, signal, () => this.#spare.push(new WeakRef(request.buffer)));
  }

  export(spans: ReadableSpan[], done: (result: ExportResult) => void): void {
    const work = this.#deliver(spans).then(
      () => done({ code: ExportResultCode.SUCCESS }),
      (error: Error) => done({ code: ExportResultCode.FAILED, error }),
    );
    // The deadline's timer is what keeps the process alive for the answer.
    const held: Promise<unknown> = within(2 * this.#http.config.timeoutMs, work).then(() =>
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
    this.#http.close();
  }

  #body(parts: readonly EncodedSpans[]): Buffer {
    const request = buildRequest(parts);
    return this.json ? Buffer.from(JSON.stringify(decode(REQUEST, request))) : request;
  }

  async #deliver(spans: ReadableSpan[]): Promise<void> {
    const { signal } = this.#stop;
    if (signal.aborted) throw new Error('The exporter is shut down.');
    const deadline = performance.now() + this.#http.config.timeoutMs;
    const body = this.#body(encodeAll(spans));
    for (let failures = 1; ; failures++) {
      const attempt = await this.#http.post(body, signal);
      if (attempt.status === 'sent') return;
      const pause =
        (attempt.status === 'busy' && attempt.retryAfterMs) || backoffMs(EXPORT_BACKOFF, failures);
      if (attempt.status === 'rejected' || performance.now() + pause > deadline)
        throw new Error(attempt.problem);
      await sleep(pause, undefined, { signal });
    }
  }
}

function encodeAll(spans: ReadableSpan[]): EncodedSpans[] {
  const writer = new Writer(256 * spans.length);
  return spans.map((readable) => {
    const span = new SdkSpanData(readable, new Trace(0, readable.spanContext().traceId));
    const from = writer.at;
    encodeSpan(writer, span);
    const to = writer.at;
    return {
      origin: span.origin,
      size: to - from,
      copyTo: (target, at) => void writer.bytes.copy(target, at, from, to),
    };
  });
}

/** An OTLP/HTTP span exporter. Under the recorder it sends the buffer's bytes as they are. */
export function otlpExporter(options: OtlpExporterOptions = {}): SpanExporter {
  return new OtlpExporter(options);
}
