import { once } from 'node:events';
import {
  createServer,
  type IncomingHttpHeaders,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { createServer as createTlsServer, type ServerOptions } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { freePort } from '../../backends/wait.js';
import { decodeSpans, type WireSpan } from './otlp.js';

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  bytes: number;
  at: number;
  spans: WireSpan[];
}

/** Answers a request in its own way. What it returns is the spans that the backend took. */
export type Behaviour = (response: ServerResponse, spans: WireSpan[]) => WireSpan[] | void;

export const accept: Behaviour = (response, spans) => (response.end(), spans);
export const hang: Behaviour = () => {};
export const reset: Behaviour = (response) => void response.socket!.resetAndDestroy();
export const answer =
  (status: number, headers = {}, body = ''): Behaviour =>
  (response) =>
    void response.writeHead(status, headers).end(body);

const fromJson = (body: Buffer) =>
  JSON.parse(body.toString()).resourceSpans.flatMap((each: any) =>
    each.scopeSpans.flatMap(({ spans }: any) => spans),
  );

const started: Backend[] = [];
afterEach(() => Promise.all(started.splice(0).map((each) => each.down())));

/** An OTLP/HTTP receiver on loopback that can be made to misbehave. It stops after the test. */
export class Backend {
  behaviour = accept;
  readonly requests: Received[] = [];
  readonly spans: WireSpan[] = [];
  readonly endpoint: string;
  readonly url: string;
  readonly #server: Server;
  readonly #receive: RequestListener = async (request, response) => {
    const raw = await buffer(request).catch(() => undefined);
    if (!raw) return;
    const { headers, url: path = '' } = request;
    const body = headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    const spans =
      headers['content-type'] === 'application/json' ? fromJson(body) : decodeSpans(body);
    this.requests.push({ path, headers, body, bytes: body.length, at: performance.now(), spans });
    this.spans.push(...(this.behaviour(response, spans) ?? []));
  };

  private constructor(
    readonly port: number,
    tls?: ServerOptions,
  ) {
    this.#server = tls ? createTlsServer(tls, this.#receive) : createServer(this.#receive);
    this.endpoint = `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
    this.url = `${this.endpoint}/v1/traces`;
  }

  static async start(tls?: ServerOptions): Promise<Backend> {
    const backend = new Backend(await freePort(), tls);
    started.push(backend);
    await backend.up();
    return backend;
  }

  async up(): Promise<void> {
    if (!this.#server.listening)
      await once(this.#server.listen(this.port, '127.0.0.1'), 'listening');
  }

  async down(): Promise<void> {
    await new Promise((closed) => this.#server.close(closed).closeAllConnections());
  }

  /** The spans that it took, by trace. */
  traces(): Map<string, WireSpan[]> {
    const traces = new Map<string, WireSpan[]>();
    for (const span of this.spans) {
      if (!traces.get(span.traceId)?.push(span)) traces.set(span.traceId, [span]);
    }
    return traces;
  }
}
