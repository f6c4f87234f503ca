import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { awakeTimeout, realNow } from '../../common/index.js';
import type { Attempt } from './attempt.js';
import type { OtlpConfig } from './config.js';
import { Exchange } from './exchange.js';
import { HttpTransport } from './http.js';
import { Http2Transport } from './http2.js';
import type { Transport } from './transport.js';

/**
 * A connection that has been idle for longer is not used again, as with Node's global agent. A
 * frozen process does not notice that a gateway has forgotten it, and its request would only hang.
 */
const MAX_IDLE_MS = 5000;

/** Makes single attempts to send a message, each within the timeout. Retrying is left to the caller. */
export class OtlpClient {
  readonly #transport: Transport;
  #reconnections = 0;
  /** When the last request began, by both clocks. The monotonic one stops with a paused machine. */
  #usedAt = { tick: Infinity, time: Infinity };

  constructor(private readonly config: OtlpConfig) {
    this.#transport = config.grpc ? new Http2Transport(config) : new HttpTransport();
  }

  /** `onFree` is called only when it is certain that nothing will read `message` again. */
  async post(message: Uint8Array, signal: AbortSignal, onFree?: () => void): Promise<Attempt> {
    const { config } = this;
    const exchange = new Exchange(config, config.gzip ? await promisify(gzip)(message) : message);
    const cut = new AbortController();
    const giveUp = (when: string): void => cut.abort(new Error(`no answer ${when}`));
    const timer = awakeTimeout(() => giveUp(`in ${config.timeoutMs} ms`), config.timeoutMs);
    const cancel = (): void => giveUp('before the deadline');
    if (signal.aborted) cancel();
    signal.addEventListener('abort', cancel);
    this.#closeIfIdle();
    const reconnections = this.#reconnections;
    let attempt: Attempt | undefined;
    try {
      let free = true;
      while (!attempt) {
        const reply = await this.#transport.post(exchange.request, cut.signal);
        free &&= reply.written;
        attempt = exchange.answered(reply);
      }
      if (free) onFree?.();
    } catch (error) {
      attempt = exchange.failed(cut.signal.aborted ? cut.signal.reason : error);
    }
    timer.cancel();
    signal.removeEventListener('abort', cancel);
    // A kept-alive connection would take every later request to the node that has just failed. A
    // request from before the last reconnection says nothing about the present connections.
    const healthy = attempt.status === 'sent' || attempt.status === 'refused';
    if (!healthy && reconnections === this.#reconnections) {
      this.#reconnections++;
      this.#transport.reconnect();
    }
    return attempt;
  }

  /** Closes the connections, each as soon as it has no request. */
  close(): void {
    this.#transport.close();
  }

  #closeIfIdle(): void {
    const last = this.#usedAt;
    const { tick, time } = (this.#usedAt = { tick: realNow(), time: Date.now() });
    if (Math.max(tick - last.tick, time - last.time) > MAX_IDLE_MS) this.close();
  }
}
