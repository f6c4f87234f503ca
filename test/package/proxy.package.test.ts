// Exports under a Node that is told to use a proxy, through a proxy on loopback.
import { once } from 'node:events';
import { createServer, request, type IncomingMessage } from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { Backend } from '../recorder/support/backend.js';
import { identity } from '../recorder/support/certificates.js';
import { receive } from './support/receiver.js';
import { onNode, tarball, type Folder } from './support/setup.js';

const PASSWORD = 'hunter2@home';
const LOGIN = `Basic ${btoa(`ada:${PASSWORD}`)}`;
const authority = identity('authority');
const closers: (() => void)[] = [];
afterEach(() => closers.splice(0).forEach((close) => close()));

/**
 * A proxy that asks for a login. `seen` has the method and target of each request. One that
 * `obstructs` forbids each request, and never answers a CONNECT.
 */
async function startProxy({ obstructs = false } = {}) {
  const seen: string[] = [];
  const admits = ({ method, url, headers }: IncomingMessage) =>
    seen.push(`${method} ${url}`) && headers['proxy-authorization'] === LOGIN;
  const server = createServer((incoming, response) => {
    const { url, method, headers } = incoming;
    if (!admits(incoming)) return void response.writeHead(407).end();
    if (obstructs) return void response.writeHead(403).end(`${PASSWORD} is barred (${LOGIN})`);
    const onward = request(url!, { method, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode!)),
    );
    incoming.pipe(onward).on('error', () => response.destroy());
  }).on('connect', (incoming: IncomingMessage, socket: Socket) => {
    closers.push(() => socket.destroy());
    socket.on('error', () => {});
    if (!admits(incoming)) return void socket.write('HTTP/1.1 407 Log in\r\n\r\n');
    if (obstructs) return;
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const onward = connect(Number(incoming.url!.split(':')[1]), '127.0.0.1');
    socket.pipe(onward.on('error', () => socket.destroy())).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closers.push(() => server.close().closeAllConnections());
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { seen, host, url: `http://ada:${encodeURIComponent(PASSWORD)}@${host}` };
}

let app: Folder;
beforeAll(async () => {
  app = (await onNode(24)).addFixtures();
  await app.install(tarball);
  app.write('ca.pem', authority.cert);
});

const NAMES = ['http_proxy', 'https_proxy', 'no_proxy', 'node_use_env_proxy'];
const UNSET = Object.fromEntries(
  NAMES.flatMap((name) => [name, name.toUpperCase()]).map((name) => [name, '']),
);

function run(backend: Backend, ending: string, env: object, node = ['node']) {
  return app.run([...node, 'proxied.cjs', ending], {
    ...UNSET,
    OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint,
    OTEL_EXPORTER_OTLP_CERTIFICATE: 'ca.pem',
    OTEL_BSP_SCHEDULE_DELAY: '600000',
    ...env,
  });
}

describe.each(['http', 'https'])('over %s', (scheme) => {
  const name = `${scheme.toUpperCase()}_PROXY`;
  const startBackend = () =>
    Backend.start(scheme === 'https' ? identity('collector', authority) : undefined);
  const asked = ({ url, port }: Backend) =>
    scheme === 'https' ? `CONNECT 127.0.0.1:${port}` : `POST ${url}`;

  test.each([
    ['shutdown', 'NODE_USE_ENV_PROXY'],
    ['shutdown', '--use-env-proxy'],
    ['exit', 'NODE_USE_ENV_PROXY'],
    ['exit', '--use-env-proxy'],
  ])('the export at %s uses the proxy and its login under %s', async (ending, way) => {
    const [backend, proxy] = [await startBackend(), await startProxy()];
    const flag = way.startsWith('--');
    const env = { [name]: proxy.url, ...(!flag && { [way]: '1' }) };
    const { stderr } = await run(backend, ending, env, flag ? ['node', way] : ['node']);
    expect(stderr).not.toContain('synaptrace');
    expect(proxy.seen).toEqual([asked(backend)]);
    expect(backend.spans).toHaveLength(4);
  });

  test.each(['shutdown', 'exit'])('no proxy is used at %s where Node uses none', async (ending) => {
    const [backend, proxy] = [await startBackend(), await startProxy()];
    const other = scheme === 'http' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
    await run(backend, ending, { [name]: proxy.url });
    await run(backend, ending, { NODE_USE_ENV_PROXY: '1', [other]: proxy.url });
    await run(backend, ending, {
      NODE_USE_ENV_PROXY: '1',
      [name]: proxy.url,
      NO_PROXY: `example.com,127.0.0.1:${backend.port}`,
    });
    expect(proxy.seen).toEqual([]);
    expect(backend.spans).toHaveLength(12);
  });

  test('a refused login is named without its password, and the next process replays the spool through the proxy', async () => {
    const [backend, proxy] = [await startBackend(), await startProxy()];
    const env = { NODE_USE_ENV_PROXY: '1', SPOOL: join(app.path, `spool-${scheme}`), FAIL: '1' };
    const wrong = `http://ada:wrong-secret@${proxy.host}`;
    const { stderr } = await run(backend, 'shutdown', { ...env, [name]: wrong });
    expect(stderr).toMatch(/407/);
    expect(stderr).toContain(`proxy ${proxy.host}`);
    expect(stderr).not.toContain('wrong-secret');
    expect(backend.spans).toEqual([]);

    proxy.seen.length = 0;
    await run(backend, 'replay', { ...env, [name]: proxy.url });
    expect(proxy.seen).toEqual([asked(backend)]);
    expect(backend.spans).toHaveLength(3);
  });
});

test('a proxy that never opens the tunnel holds up neither shutdown() nor the exit', async () => {
  const backend = await Backend.start(identity('collector', authority));
  const proxy = await startProxy({ obstructs: true });
  const env = { NODE_USE_ENV_PROXY: '1', HTTPS_PROXY: proxy.url };
  const cut = await run(backend, 'shutdown', {
    ...env,
    SHUTDOWN_MS: '500',
    OTEL_EXPORTER_OTLP_TIMEOUT: '0',
  });
  expect(cut.stderr).toContain('no answer before the deadline');
  const late = await run(backend, 'flush', { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: '300' });
  expect(late.stderr).toContain('no answer in 300 ms');
});

test('a password that the proxy repeats is masked', async () => {
  const proxy = await startProxy({ obstructs: true });
  const env = { NODE_USE_ENV_PROXY: '1', HTTP_PROXY: proxy.url };
  const { stderr } = await run(await Backend.start(), 'shutdown', env);
  expect(stderr).toContain('*** is barred (Basic ***)');
});

test('exports follow http.setGlobalProxyFromEnv() and its undoing', async () => {
  const [backend, proxy] = [await Backend.start(), await startProxy()];
  await run(backend, 'switch', { LATER_PROXY: proxy.url });
  expect(proxy.seen).toEqual([`POST ${backend.url}`]);
  const proxied = backend.requests.map(({ headers }) => 'proxy-authorization' in headers);
  expect(proxied).toEqual([false, true, false]);
});

test('Node 20 has no proxy of its own, so the variables change nothing', async () => {
  const [backend, proxy] = [await Backend.start(), await startProxy()];
  const env = { NODE_USE_ENV_PROXY: '1', HTTP_PROXY: proxy.url };
  await run(backend, 'shutdown', env, [(await onNode(20)).node]);
  expect(proxy.seen).toEqual([]);
  expect(backend.spans).toHaveLength(4);
});

test('pushed metrics and log records use the proxy too', async () => {
  const proxy = await startProxy();
  const { requests, pushed } = await receive((env) =>
    app.run(['node', '-e', `require('./pushing.cjs')()`], {
      ...UNSET,
      ...env,
      NODE_USE_ENV_PROXY: '1',
      HTTP_PROXY: proxy.url,
    }),
  );
  expect(proxy.seen).toHaveLength(requests.length + pushed.length);
  const paths = new Set(proxy.seen.map((line) => line.split('/').at(-1)));
  expect([...paths].sort()).toEqual(['logs', 'metrics', 'traces']);
});
