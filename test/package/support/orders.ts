import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Span } from './receiver.js';

/** An HTTP server on loopback, which is closed after the suite. Resolves with its host and port. */
export function serveOnLoopback(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  afterAll(() => server.close().closeAllConnections());
  return once(server, 'listening').then(
    () => `127.0.0.1:${(server.address() as AddressInfo).port}`,
  );
}

/** A bank that refuses each card whose name has "declined" in it. */
export const bank: RequestListener = (request, response) =>
  void response.writeHead(request.url!.includes('declined') ? 402 : 200).end();

export const inTrace = (spans: Span[], id: string) => spans.filter(({ traceId }) => traceId === id);

/** The run of one order, as the guides' graph makes it. */
export const RUN = ['stimulate order:placed', '  payment order:placed'];
