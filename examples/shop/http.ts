import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Address {
  host: string;
  port: number;
}

export interface Service {
  url: string;
  /** Stops listening, and waits a little for the requests under way. */
  close(): Promise<void>;
}

export type Reply = [status: number, body: object, headers?: Record<string, string>];
type Route = (body: Record<string, unknown>) => Reply | Promise<Reply>;

const MAX_BODY_BYTES = 16_384;
export const CLOSE_GRACE_MS = 3000;

/** A small JSON server. `routes` has keys such as `POST /orders`. */
export async function serve(address: Address, routes: Record<string, Route>): Promise<Service> {
  async function answer(request: http.IncomingMessage): Promise<Reply> {
    const route = routes[`${request.method} ${request.url?.split('?')[0]}`];
    if (!route) return [404, { error: `Try ${Object.keys(routes).join(' or ')}` }];
    const body = await readObject(request);
    if (body) return route(body);
    return [400, { error: `The body must be a JSON object of at most ${MAX_BODY_BYTES} bytes` }];
  }

  const server = http.createServer(async (request, response) => {
    const [status, body, headers] = await answer(request).catch((error): Reply => {
      console.error(error);
      return [500, { error: 'Internal error' }];
    });
    if (!server.listening) response.setHeader('connection', 'close');
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(`${JSON.stringify(body)}\n`);
  });
  await once(server.listen(address.port, address.host), 'listening');

  const bound = server.address() as AddressInfo;
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[bound.address] ?? bound.address;
  return {
    url: `http://${bound.family === 'IPv6' ? `[${reachable}]` : reachable}:${bound.port}`,
    async close() {
      const timer = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
      await new Promise((resolve) => server.close(resolve));
      clearTimeout(timer);
    },
  };
}

async function readObject(
  request: http.IncomingMessage,
): Promise<Record<string, unknown> | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of request as AsyncIterable<Buffer>) {
      if ((size += chunk.length) <= MAX_BODY_BYTES) chunks.push(chunk);
    }
    if (size > MAX_BODY_BYTES) return undefined;
    const body = JSON.parse(Buffer.concat(chunks).toString() || '{}');
    return body && typeof body === 'object' && !Array.isArray(body) ? body : undefined;
  } catch {
    return undefined;
  }
}

export function isItemList(items: unknown): items is string[] {
  const sized = Array.isArray(items) && items.length > 0 && items.length <= 100;
  return sized && items.every((item) => typeof item === 'string');
}
