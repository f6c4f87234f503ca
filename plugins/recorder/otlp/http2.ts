// The transport of OTLP/gRPC, whose one call is a POST over HTTP/2.
//
// `@grpc/grpc-js` is not used, because it keeps a finished process alive. Version 1.14 does so for
// as long as a call is open, and even after `close()` if the server hangs in the TLS handshake.
import type { IncomingHttpHeaders } from 'node:http';
import type * as Http2 from 'node:http2';
import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Addresses } from './addresses.js';
import type { OtlpConfig } from './config.js';
import { tunnel } from './proxy.js';
import { collect, type Transport, type WireRequest } from './transport.js';
import { hostOf, portOf } from './url.js';

export class Http2Transport implements Transport {
  readonly #addresses = new Addresses();
  #connection: Connection | undefined;

  constructor(private readonly config: OtlpConfig) {}

  async post(request: WireRequest, signal: AbortSignal): ReturnType<Transport['post']> {
    if (!this.#connection || this.#connection.closing)
      this.#connection = new Connection(this.config, this.#addresses);
    const connection = this.#connection;
    const { proven } = connection;
    try {
      return await connection.post(request, signal);
    } catch (error) {
      connection.close();
      // A server may close an idle connection just as it is reused, so the request is sent again.
      if (!proven || signal.aborted) throw error;
      return { ...(await this.post(request, signal)), written: false };
    }
  }

  reconnect(): void {
    this.#addresses.avoidThoseInUse();
    this.close();
  }

  close(): void {
    this.#connection?.close();
  }
}

/** One HTTP/2 session, which serves requests until it fails or is closed. */
class Connection {
  closing = false;
  /** Whether a reply has come over this connection. */
  proven = false;
  #requests = 0;
  readonly #end = new AbortController();
  readonly #session: Promise<Http2.ClientHttp2Session>;

  constructor(config: OtlpConfig, addresses: Addresses) {
    this.#session = openSession(config, addresses, this.#end.signal).then((session) => {
      const close = (): void => this.close();
      return session.on('error', close).on('goaway', close).on('close', close);
    });
  }

  async post(request: WireRequest, signal: AbortSignal): ReturnType<Transport['post']> {
    this.#requests++;
    try {
      const session = await new Promise<Http2.ClientHttp2Session>((resolve, reject) => {
        this.#session.then(resolve, reject);
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        signal.throwIfAborted();
      });
      const reply = await postOn(session, request, signal);
      this.proven = true;
      return reply;
    } finally {
      this.#requests--;
      if (this.closing) this.close();
    }
  }

  /** Closes the connection once its requests have ended. */
  close(): void {
    this.closing = true;
    if (!this.#requests) this.#end.abort();
  }
}

/** Starts a session, without waiting for its handshakes. `end` destroys it at any stage. */
async function openSession(
  { url, socketPath, proxy, tls }: OtlpConfig,
  addresses: Addresses,
  end: AbortSignal,
): Promise<Http2.ClientHttp2Session> {
  const peer = proxy ?? url;
  const plain = socketPath
    ? connect(socketPath)
    : connect({ host: hostOf(peer), port: portOf(peer), noDelay: true, ...addresses.options });
  addresses.watch(plain.unref());
  // An error that comes after the session has let go of the socket must not end the process.
  plain.on('error', () => {});
  end.addEventListener('abort', () => plain.destroy());
  if (proxy) await tunnel(plain, proxy, url);
  let socket: Socket = plain;
  if (url.protocol === 'https:') {
    const host = hostOf(url);
    const servername = isIP(host) ? undefined : host;
    socket = connectTls({ ...tls, socket: plain, host, servername, ALPNProtocols: ['h2'] });
    socket.on('error', () => {});
  }
  // The module is loaded here, because most processes never need it.
  const http2 = createRequire(process.execPath)('node:http2') as typeof Http2;
  return http2.connect(url.origin, { createConnection: () => socket });
}

function postOn(
  session: Http2.ClientHttp2Session,
  { url, headers: sent, body }: WireRequest,
  signal: AbortSignal,
): ReturnType<Transport['post']> {
  return new Promise((resolve, reject) => {
    const stream = session.request(
      { ...sent, ':method': 'POST', ':path': url.pathname },
      { signal },
    );
    const headers: IncomingHttpHeaders = {};
    const collected = collect(stream);
    const note = (more: object): void => void Object.assign(headers, more);
    const finish = (error?: Error): void => {
      const status = Number(headers[':status']);
      const isGrpc = headers['content-type']?.startsWith('application/grpc');
      // A gRPC server gives the result last, so a reply without it has broken off.
      if (!status || (isGrpc && status === 200 && !headers['grpc-status']))
        reject((error?.cause as Error | undefined) ?? error ?? closedEarly());
      // Only a server that has read the whole request can say that it is OK.
      else
        resolve({
          status,
          headers,
          body: collected(),
          written: headers['grpc-status'] === '0' && stream.writableFinished,
        });
      // Destroying a stream resets it, and servers close a connection that has many resets.
      if (!stream.writableFinished) stream.destroy();
    };
    stream.on('response', note).on('trailers', note);
    stream.on('error', finish).on('end', finish).on('close', finish);
    for (const piece of body) stream.write(piece);
    stream.end();
  });
}

function closedEarly(): Error {
  return Object.assign(new Error('the connection was closed'), { code: 'ECONNRESET' });
}
