// The transport of OTLP/HTTP.
//
// The official transport is not used, because its retries cannot be turned off or cancelled. With
// the collector down, their timers keep a finished process alive for some seconds.
import type { Agent, IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Socket } from 'node:net';
import { agentFor, http, proxyEnvFor, type ProxyEnv } from '../../common/node/index.js';
import { Addresses } from './addresses.js';
import { collect, type Transport, type WireRequest } from './transport.js';

export class HttpTransport implements Transport {
  readonly #addresses = new Addresses();
  /** An agent for each scheme. It shares a connection only among requests with the same `tls`. */
  readonly #agents = new Map<string, { agent: Agent; proxyEnv: ProxyEnv | undefined }>();
  /** The connection that an agent with a proxy has opened for the request that is being made. */
  #opened: Socket | undefined;

  async post(wire: WireRequest, signal: AbortSignal): ReturnType<Transport['post']> {
    const { url, headers, body, tls } = wire;
    const send = url.protocol === 'https:' ? httpsRequest : http.request;
    const request = send(url, { method: 'POST', agent: this.#agent(url), headers, signal, ...tls });
    const opened = this.#opened;
    this.#opened = undefined;
    request.on('socket', (socket) => {
      if (!request.reusedSocket) this.#addresses.watch(socket);
      socket.unref();
    });
    let response: IncomingMessage;
    try {
      response = await new Promise((resolve, reject) => {
        request.on('response', resolve).on('error', reject);
        // While a proxy is opening a tunnel, the request has no socket, and Node ignores `signal`.
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        signal.throwIfAborted();
        for (const piece of body) request.write(piece);
        request.end();
      });
    } catch (error) {
      // Node leaves the connection open if the proxy has refused the tunnel, or has not answered.
      opened?.destroy();
      // A server may close an idle connection just as it is reused, so the request is sent again.
      const { code } = error as NodeJS.ErrnoException;
      if (request.reusedSocket && (code === 'ECONNRESET' || code === 'EPIPE'))
        return { ...(await this.post(wire, signal)), written: false };
      throw error;
    }
    // A body that breaks off is not an error, because the status line has arrived.
    const collected = collect(response);
    await new Promise((resolve) => response.on('close', resolve));
    const written = request.writableFinished;
    // A server that answers early may never read the rest, and a pending write holds the process.
    if (!written) request.destroy();
    const { statusCode: status = 0, complete } = response;
    return { status, headers: response.headers, body: collected(), cutShort: !complete, written };
  }

  reconnect(): void {
    this.#addresses.avoidThoseInUse();
    this.close();
  }

  close(): void {
    for (const { agent } of this.#agents.values()) {
      agent.maxFreeSockets = 0;
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    }
    this.#agents.clear();
  }

  #agent({ protocol }: URL): Agent {
    const proxyEnv = proxyEnvFor(protocol);
    const known = this.#agents.get(protocol);
    if (known && known.proxyEnv === proxyEnv) return known.agent;
    if (known) this.close();
    const options = { keepAlive: true, ...this.#addresses.options };
    const agent = agentFor(protocol, options, (socket) => (this.#opened = socket));
    this.#agents.set(protocol, { agent, proxyEnv });
    return agent;
  }
}
