import { ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { envInteger } from '../../common/node/index.js';
import { OtlpExporter, readableSpans, type Attempt, type EncodedSpans } from '../otlp/index.js';

/** So many spans, or so many bytes: whichever is reached first applies. */
export interface Bounds {
  readonly maxSpans: number;
  readonly maxBytes: number;
}

/** Where the recorder sends batches. */
export interface Destination {
  readonly batch: Bounds;
  readonly maxInFlight: number;
  /** One attempt. It ends soon after `signal` fires. */
  send(batch: readonly EncodedSpans[], signal: AbortSignal): Promise<Attempt>;
}

/** Fits the 1 MiB that common proxies allow a request by default, with room for the resource. */
const MAX_BATCH_BYTES = 1_000_000;
/** JSON takes up to this many times the bytes of protobuf, escapes aside. */
const JSON_FACTOR = 4;

export function destinationOf(exporter: SpanExporter, buffer: Bounds): Destination {
  const own = exporter instanceof OtlpExporter;
  // As the specification asks, any other exporter gets one call at a time.
  const maxInFlight = own ? 4 : 1;
  // A batch is made in one go, so one that has to be decoded is smaller.
  const maxSpans =
    envInteger('OTEL_BSP_MAX_EXPORT_BATCH_SIZE') ?? (own && !exporter.json ? 8192 : 512);
  const maxBytes = MAX_BATCH_BYTES / (own && exporter.json ? JSON_FACTOR : 1);
  // Spans in a request cannot make room for a failed trace, so they get half the buffer at most.
  const share = (bound: number): number => Math.ceil(bound / 2 / maxInFlight);
  return {
    batch: {
      maxSpans: Math.min(maxSpans, share(buffer.maxSpans)),
      maxBytes: Math.min(maxBytes, share(buffer.maxBytes)),
    },
    maxInFlight,
    send: own ? (batch, signal) => exporter.send(batch, signal) : sendThrough(exporter),
  };
}

/** The exporter does its own retries. */
function sendThrough(exporter: SpanExporter): Destination['send'] {
  // The specification reads a timeout of 0 as no limit.
  const timeoutMs = envInteger('OTEL_BSP_EXPORT_TIMEOUT', 0) ?? 30_000;
  return async (batch, signal) => {
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        const giveUp = (when: string): void => reject(new Error(`no answer ${when}`));
        if (timeoutMs) timer = setTimeout(giveUp, timeoutMs, `in ${timeoutMs} ms`).unref();
        signal.addEventListener('abort', () => giveUp('before the deadline'));
        const returned: unknown = exporter.export(readableSpans(batch), (result) =>
          result?.code === ExportResultCode.SUCCESS ? resolve() : reject(result?.error),
        );
        Promise.resolve(returned).catch(reject);
      });
      return { status: 'sent', rejected: 0 };
    } finally {
      clearTimeout(timer);
    }
  };
}
