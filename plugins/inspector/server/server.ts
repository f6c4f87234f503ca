import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { isIPv6, type AddressInfo, type Socket } from 'node:net';
import { hideFromInstrumentation } from '../../common/node/index.js';
import { cookieName, refusal } from './guard.js';
import type { Settings } from './options.js';
import { text, type Reply } from './routes.js';

const MAX_CONNECTIONS = 64;
/** A connection on which nothing moves for this long is closed, with whatever it had not read. */
const IDLE_MS = 30_000;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export async function serve(
  settings: Settings,
  route: (url: URL) => Promise<Reply>,
): Promise<{ url: string; close(): Promise<void> }> {
  const { host, port, token, keepProcessAlive } = settings;

  const answer = async (request: IncomingMessage): Promise<Reply> => {
    if (!request.url?.startsWith('/')) return text(400, 'Bad request.');
    const url = new URL(`http://inspector${request.url}`);
    const refused = refusal(request, url, settings);
    if (refused) {
      return text(refused.status, refused.message, {
        ...(refused.status === 401 && { 'www-authenticate': 'Bearer' }),
        ...(refused.status === 405 && { allow: 'GET, HEAD' }),
      });
    }
    if (!token || url.pathname !== '/' || !url.searchParams.has('token')) return route(url);
    // The redirect moves the token out of the address bar, and so out of links that people share.
    return text(303, 'See ./', {
      location: './',
      'set-cookie': `${cookieName(request)}=${token}; HttpOnly; SameSite=Lax`,
    });
  };

  // A connection gets one request at a time. Pipelined requests would each cost work, and their
  // answers would take memory until they are read.
  const busy = new WeakSet<Socket>();
  const server = createServer((request, response) => {
    const { socket } = request;
    if (busy.has(socket)) return void response.writeHead(429, HEADERS).end();
    busy.add(socket);
    response.on('finish', () => busy.delete(socket));
    void answer(request)
      .catch(() => text(500, 'The inspector could not answer.'))
      .then(({ status, headers, body }) => {
        const length = { 'content-length': Buffer.byteLength(body) };
        response.writeHead(status, { ...HEADERS, ...headers, ...length }).end(body);
      });
  });
  hideFromInstrumentation(server);
  server.maxConnections = MAX_CONNECTIONS;
  server.timeout = IDLE_MS;
  if (!keepProcessAlive) server.on('connection', (socket) => socket.unref());

  try {
    // The port is exclusive, or the workers of a cluster would take turns at answering one page.
    await once(server.listen({ host, port, exclusive: true }), 'listening');
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem =
      code === 'EADDRINUSE'
        ? `port ${port} on ${host} is already in use. Stop what is using it, or pass another port (0 picks a free one).`
        : `could not listen on ${host}, port ${port}: ${message}`;
    throw Object.assign(new Error(`inspector: ${problem}`, { cause }), { code });
  }
  // A failed accept, as when the process is out of file handles, must not end the application.
  server.on('error', () => {});
  if (!keepProcessAlive) server.unref();

  const name =
    host === '0.0.0.0' || host === '::' ? 'localhost' : isIPv6(host) ? `[${host}]` : host;
  let closed: Promise<void> | undefined;
  return {
    url: `http://${name}:${(server.address() as AddressInfo).port}/${token ? `?token=${token}` : ''}`,
    close: () =>
      (closed ??= new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      })),
  };
}
