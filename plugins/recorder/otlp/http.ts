// Makes one OTLP/HTTP request, and turns the answer into an `Attempt`. Retrying is left to the
// caller.
// - A 2xx status is `sent`.
// - 429, 502, 503 and 504 are `busy`.
// - Any other status is `rejected`.
// - A network error or a timeout is `unreachable`, unless the server hung up on an oversized
//   request.
//
// The official transport is not used, because its retries cannot be turned off or cancelled. With
// the collector down, their timers keep a finished process alive for some seconds.
import type { Agent, IncomingMessage } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { http } from '../../common/node/index.js';
import { SCOPE } from '../../spans/index.js';
import { reasonOf, type Attempt } from './attempt.js';
import type { OtlpConfig } from './config.js';
import { decode } from './decoder.js';
import { RESPONSE, type ResponseMessage } from './messages.js';
import { printable, withoutSecrets } from './secrets.js';

const RETRYABLE = [429, 502, 503, 504];
/** The request size that common proxies allow. Only a batch with an oversized span exceeds it. */
const USUAL_LIMIT_BYTES = 2 ** 20;
const MAX_RESPONSE_BYTES = 65_536;
const MAX_RETRY_AFTER_MS = 300_000;

export class OtlpHttp {
  readonly #agent: Agent;
  readonly #address: string;

  constructor(readonly config: OtlpConfig) {
    this.#address = printable(config.url);
    this.#agent =
      config.url.protocol === 'https:'
        ? new HttpsAgent({ keepAlive: true, ...config.tls })
        : new http.Agent({ keepAlive: true });
  }

  /**
   * Posts one message. The socket does not keep the process alive, so a caller that waits for the
   * answer must do that.
   *
   * `onFree` is called only when it is certain that nothing will read `message` again. An answer
   * does not prove that, because it can arrive before the whole request is written.
   */
  async post(message: Uint8Array, signal: AbortSignal, onFree?: () => void): Promise<Attempt> {
    const { config } = this;
    const body = config.gzip ? await promisify(gzip)(message) : message;
    const size = body.length;
    const headers = {
      'User-Agent': `${SCOPE.name}/${SCOPE.version}`,
      ...config.headers,
      ...(config.gzip && { 'Content-Encoding': 'gzip' }),
      'Content-Length': size,
    };
    const send = config.url.protocol === 'https:' ? httpsRequest : http.request;
    const request = send(config.url, { method: 'POST', agent: this.#agent, headers, signal });
    const timer = setTimeout(
      () => request.destroy(new Error(`no answer in ${config.timeoutMs} ms`)),
      config.timeoutMs,
    ).unref();
    try {
      const attempt = await this.#read(
        await new Promise<IncomingMessage>((resolve, reject) => {
          request
            .on('socket', (socket) => socket.unref())
            .on('response', resolve)
            .on('error', reject)
            .end(body);
        }),
      );
      if (request.writableFinished) onFree?.();
      return attempt;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      // A server may close an idle connection just as it is reused, so the request is sent again.
      if (request.reusedSocket && code === 'ECONNRESET') return await this.post(message, signal);
      // Some servers refuse a large request by closing the connection. Retrying that request would
      // hold up all later ones.
      if (size > USUAL_LIMIT_BYTES && (code === 'ECONNRESET' || code === 'EPIPE'))
        return {
          status: 'rejected',
          problem: `${this.#address} closed the connection at an export of ${size} bytes. Those spans are dropped.`,
        };
      const reason = signal.aborted ? 'no answer before the deadline' : reasonOf(error).trim();
      return {
        status: 'unreachable',
        problem: `Cannot send traces to ${this.#address} (${reason}). Check the collector and OTEL_EXPORTER_OTLP_ENDPOINT.`,
      };
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  async #read(response: IncomingMessage): Promise<Attempt> {
    const body = await readSome(response);
    const code = response.statusCode ?? 0;
    const { url, headers, json } = this.config;
    const said = (text: string): string => quote(withoutSecrets(text, url, headers));
    const problem = `${this.#address} answered an export of traces with HTTP ${code}.`;
    if (RETRYABLE.includes(code))
      return { status: 'busy', problem, retryAfterMs: retryAfter(response.headers['retry-after']) };
    if (code < 200 || code > 299)
      return {
        status: 'rejected',
        problem: `${problem} Those spans are dropped.${said(body.toString())}`,
      };
    if (body.length === 0) return { status: 'sent', rejected: 0 };
    try {
      const answer: ResponseMessage = json ? JSON.parse(body.toString()) : decode(RESPONSE, body);
      const { rejectedSpans, errorMessage = '' } = answer.partialSuccess ?? {};
      const rejected = Math.max(Math.trunc(Number(rejectedSpans)) || 0, 0);
      if (rejected || errorMessage)
        return {
          status: 'sent',
          rejected,
          problem: `${this.#address} rejected ${rejected} spans.${said(errorMessage)}`,
        };
    } catch {
      // The status says that the spans arrived, whatever the body is.
    }
    return { status: 'sent', rejected: 0 };
  }
}

/**
 * Reads the start of the body. A body that breaks off is not an error, because the status line has
 * arrived and decides the result.
 */
function readSome(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  return new Promise((resolve) => {
    response
      .on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        if ((size += chunk.length) > MAX_RESPONSE_BYTES) response.destroy();
      })
      .on('close', () => resolve(Buffer.concat(chunks)));
  });
}

/** Turns a Retry-After header, which gives seconds or a date, into milliseconds. */
function retryAfter(header: string | undefined): number | undefined {
  const ms =
    header && (/^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now());
  return ms && ms > 0 ? Math.min(ms, MAX_RETRY_AFTER_MS) : undefined;
}

/** Quotes a server's text for a warning, as one short line of printable ASCII. */
function quote(text: string): string {
  const line = text
    .slice(0, 300)
    .replace(/[^\x20-\x7e]+/g, ' ')
    .trim();
  return line && ` It said: ${JSON.stringify(line)}`;
}
