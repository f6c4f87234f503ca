// A transport moves bytes, and knows nothing of OTLP. What to send, and what a reply means, is
// decided in exchange.ts.
import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { OtlpConfig } from './config.js';

export interface WireRequest {
  readonly url: URL;
  readonly headers: Record<string, string>;
  /** The body, in pieces that are written in turn. */
  readonly body: readonly Uint8Array[];
  readonly tls: OtlpConfig['tls'];
}

export interface WireReply {
  readonly status: number;
  /** Over HTTP/2, these include the trailers. */
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  /** Set if the body broke off, or was too long to read. */
  readonly cutShort?: boolean;
}

export interface Transport {
  /**
   * Posts a request, and rejects if no reply comes or `signal` fires. The connection does not keep
   * the process alive, so a caller that waits for the reply must do that.
   *
   * `written` says that nothing will read the body again. A reply does not prove that, because it
   * can arrive before the whole request is written.
   */
  post(request: WireRequest, signal: AbortSignal): Promise<WireReply & { written: boolean }>;
  /** Gives later requests new connections. The present ones close as their requests end. */
  close(): void;
  /** Like `close`, and the new connections avoid the addresses of the present ones. */
  reconnect(): void;
}

export const MAX_REPLY_BYTES = 65_536;

/** Collects the start of a reply's body. The stream is destroyed if it has more. */
export function collect(stream: Readable): () => Buffer {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_REPLY_BYTES) stream.destroy();
  });
  return () => Buffer.concat(chunks);
}
