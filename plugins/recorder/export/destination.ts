import { ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { awakeTimeout, type Timer } from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import { OtlpExporter, readableSpans, type Attempt, type EncodedSpans } from '../otlp/index.js';

/** A limit in spans and a limit in bytes. Whichever is reached first applies. */
export interface Bounds {
  readonly maxSpans: number;
  readonly maxBytes: number;
}

/** Where the recorder sends batches. */
export interface Destination {
  readonly batch: Bounds;
  readonly maxInFlight: number;
  /** Makes one attempt to send the batch. The attempt ends soon after `signal` fires. */
  send(batch: readonly EncodedSpans[], signal: AbortSignal): Promise<Attempt>;
}

/** The exporter for `OTEL_TRACES_EXPORTER=none`. It discards every span. */
export const NOWHERE: SpanExporter = {
  export: (_, done) => done({ code: ExportResultCode.SUCCESS }),
  async shutdown() {},
};

/** A batch must fit, with its resource, in the 1 MiB that common proxies allow by default. */
const MAX_BATCH_BYTES = 1_000_000;
/** JSON takes up to this many times the bytes of protobuf, not counting escapes. */
const JSON_FACTOR = 4;

export function destinationOf(exporter: SpanExporter, buffer: Bounds): Destination {
  const own = exporter instanceof OtlpExporter;
  // An exporter other than ours gets one call at a time, as the specification asks.
  const maxInFlight = own ? 4 : 1;
  // A batch is built without yielding to the event loop, so one that must be decoded is smaller.
  const maxSpans =
    envInteger('OTEL_BSP_MAX_EXPORT_BATCH_SIZE') ?? (own && !exporter.config.json ? 8192 : 512);
  const maxBytes = MAX_BATCH_BYTES / (own && exporter.config.json ? JSON_FACTOR : 1);
  // Spans in flight cannot be evicted for a failed trace, so they get at most half the buffer.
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

/** Sends through an exporter other than ours. That exporter does its own retries. */
function sendThrough(exporter: SpanExporter): Destination['send'] {
  // The specification reads a timeout of 0 as no limit.
  const timeoutMs = envInteger('OTEL_BSP_EXPORT_TIMEOUT', 0) ?? 30_000;
  return async (batch, signal) => {
    let timer: Timer | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        const giveUp = (when: string): void => reject(new Error(`no answer ${when}`));
        if (timeoutMs) timer = awakeTimeout(() => giveUp(`in ${timeoutMs} ms`), timeoutMs);
        signal.addEventListener('abort', () => giveUp('before the deadline'));
        const returned: unknown = exporter.export(readableSpans(batch), (result) =>
          result?.code === ExportResultCode.SUCCESS ? resolve() : reject(result?.error),
        );
        Promise.resolve(returned).catch(reject);
      });
      return { status: 'sent', rejected: 0 };
    } finally {
      timer?.cancel();
    }
  };
}
