// Makes one attempt to send a message, with the exporter's own requests and transports. The
// exporter's client would give only its verdict, and a diagnosis needs the reply or the error too.
import { within } from '../../common/index.js';
import {
  Exchange,
  GRPC_METHODS,
  Http2Transport,
  HttpTransport,
  portOf,
  type Attempt,
  type OtlpConfig,
  type WireReply,
} from '../../recorder/otlp/index.js';

/** The exporter's default timeout. A longer one is cut to this, so that the command ends. */
const MAX_WAIT_MS = 10_000;
const PROBE_WAIT_MS = 3000;

export type Outcome = { readonly exchange: Exchange } & (
  | { readonly kind: 'reply'; readonly reply: WireReply; readonly attempt: Attempt }
  | { readonly kind: 'error'; readonly error: NodeJS.ErrnoException }
  | { readonly kind: 'silence'; readonly waitedMs: number }
);

export async function send(config: OtlpConfig, exchange: Exchange): Promise<Outcome> {
  const transport = config.grpc ? new Http2Transport(config) : new HttpTransport();
  const stop = new AbortController();
  async function converse(): Promise<Outcome> {
    try {
      for (;;) {
        const reply = await transport.post(exchange.request, stop.signal);
        const attempt = exchange.answered(reply);
        if (attempt) return { exchange, kind: 'reply', reply, attempt };
      }
    } catch (error) {
      return { exchange, kind: 'error', error: error as NodeJS.ErrnoException };
    }
  }
  const waitedMs = Math.min(config.timeoutMs, MAX_WAIT_MS);
  const outcome = converse();
  const inTime = await within(waitedMs, outcome);
  stop.abort();
  transport.reconnect();
  return inTime ? outcome : { exchange, kind: 'silence', waitedMs };
}

/**
 * Asks the same host and port in another way, to learn what it speaks. The request is empty, and
 * has none of the credentials.
 */
export function probe(
  config: OtlpConfig,
  other: { tls: boolean; grpc: boolean },
): Promise<Outcome> {
  const origin = `${other.tls ? 'https' : 'http'}://${config.url.hostname}:${portOf(config.url)}`;
  const path = other.grpc ? GRPC_METHODS.traces : '/v1/traces';
  const bare = { headers: {}, gzip: false, json: false, timeoutMs: PROBE_WAIT_MS };
  const url = new URL(path, origin);
  const changed = { ...config, ...bare, url, address: origin, grpc: other.grpc };
  return send(changed, new Exchange(changed, Buffer.alloc(0)));
}
