// `push` from the packed package, on both lines of the SDK.
import { buildSync } from 'esbuild';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { PROTOCOLS, Receiver } from '../push/support/receiver.js';
import { identity } from '../recorder/support/certificates.js';
import { onNode, tarball, type Folder } from './support/setup.js';

const ASKED = { OTEL_METRICS_EXPORTER: 'otlp', OTEL_LOGS_EXPORTER: 'otlp' };
const REGISTERED = ['node', '--require', 'synaptrace/register', 'pushed.cjs'];

function expectFailurePushed(receiver: Receiver): void {
  const labels = { collateral: 'order:placed', outcome: 'error' };
  const points = receiver.series('cns_stimulations_total', labels);
  expect(points.map(({ value }) => value)).toEqual([0, 1]);
  const failures = receiver.records.filter(({ severity }) => severity === 17);
  expect(failures).toMatchObject([{ traceId: points[1].exemplars[0].traceId }]);
}

describe.each([
  { node: 20, sdk: 2 },
  { node: 24, sdk: 3 },
])('on Node $node with SDK $sdk', ({ node, sdk }) => {
  let app: Folder;
  beforeAll(async () => {
    app = (await onNode(node)).addFixtures();
    await app.install(tarball);
    expect(app.copiesOf('@opentelemetry/sdk-metrics').map((each) => parseInt(each))).toEqual([sdk]);
  });

  test.each([
    ...PROTOCOLS.map((protocol) => ['--require', protocol]),
    ['--import', 'http/protobuf'],
  ])('under %s, a failure in the first tick is pushed over %s', async (flag, protocol) => {
    const receiver = await Receiver.start(protocol);
    const command = ['node', flag, 'synaptrace/register', 'pushed.cjs'];
    const { stderr } = await app.run(command, { ...receiver.env, ...ASKED });
    expect(stderr).not.toMatch(/Cannot push|neither pushed|not pushed/);
    // A pushed record is no report that anyone sees, so the console still has its line.
    expect(stderr).toContain('declined');
    expectFailurePushed(receiver);
    expect(receiver.values('orders')).toEqual([1]);
    expect(receiver.records.map(({ body }) => body)).toContain('closing');
  });

  test('a bundle pushes', async () => {
    app.write('entry.cjs', "require('synaptrace/register'); require('./pushed.cjs');");
    const { outputFiles } = buildSync({
      absWorkingDir: app.path,
      entryPoints: ['entry.cjs'],
      bundle: true,
      // SDK 3 has no such package, and the fixture does not load it there.
      external: sdk === 3 ? ['@opentelemetry/api-logs'] : [],
      platform: 'node',
      logLevel: 'silent',
      write: false,
    });
    const [folder, receiver] = [await onNode(node), await Receiver.start()];
    folder.write('bundle.cjs', outputFiles[0]!.text);
    await folder.run(['node', 'bundle.cjs'], { ...receiver.env, ...ASKED });
    expectFailurePushed(receiver);
  });

  if (node < 24) return;
  test.each(['http', 'https'])(
    "over %s, pushes use Node's proxy, and only that",
    async (scheme) => {
      const authority = identity('authority');
      const tls = scheme === 'https' ? identity('collector', authority) : undefined;
      const receiver = await Receiver.start('http/protobuf', tls);
      let uses = 0;
      const proxy = createServer((incoming, response) => {
        const { url, method, headers } = incoming;
        const onward = request(url!, { method, headers, agent: false }, (answer) =>
          answer.pipe(response.writeHead(answer.statusCode!)),
        );
        uses++;
        incoming.pipe(onward).on('error', () => response.destroy());
      }).on('connect', ({ url }, socket: Socket) => {
        const onward = connect(Number(url!.split(':')[1]), '127.0.0.1');
        uses++;
        socket.on('error', () => onward.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
        socket.pipe(onward.on('error', () => socket.destroy())).pipe(socket);
      });
      await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
      app.write('ca.pem', authority.cert);
      const url = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`;
      const env = {
        ...{ ...receiver.env, ...ASKED, OTEL_TRACES_EXPORTER: 'none' },
        ...{ OTEL_EXPORTER_OTLP_CERTIFICATE: 'ca.pem', no_proxy: '', NO_PROXY: '' },
        [`${scheme}_proxy`]: url,
      };
      try {
        await app.run(REGISTERED, { ...env, NODE_USE_ENV_PROXY: '' });
        expect([uses, receiver.records.length]).toEqual([0, 2]);
        receiver.requests.length = 0;
        await app.run(REGISTERED, { ...env, NODE_USE_ENV_PROXY: '1' });
        // There are four streams, each with a tunnel of its own: two of metrics and two of logs.
        expect(uses).toBe(tls ? 4 : receiver.requests.length);
        expect(receiver.records).toHaveLength(4);
      } finally {
        proxy.close().closeAllConnections();
      }
    },
  );
});

test('where SDK 3 stands on API 1.9, the metrics are pushed, and the logs name a remedy that works', async () => {
  const app = (await onNode(24)).addFixtures();
  await app.install('@opentelemetry/api@1.9', '@opentelemetry/sdk-node@0.208');
  await app.install(tarball);
  const receiver = await Receiver.start();
  const { stderr } = await app.run(REGISTERED, { ...receiver.env, SYNAPTRACE_PUSH: 'true' });
  expect(stderr).toMatch(/push: the exporter of log records could not be loaded.*upgrade the API/);
  expect(receiver.values('cns_hops_total', { outcome: 'error' })).toEqual([0, 1]);

  expect(stderr).toContain('install @opentelemetry/sdk-node@0.223, delete node_modules and');
  await app.install('@opentelemetry/sdk-node@0.223');
  for (const name of ['node_modules', 'package-lock.json'])
    rmSync(join(app.path, name), { recursive: true, force: true });
  await app.install();
  const mended = await app.run(REGISTERED, { ...receiver.env, SYNAPTRACE_PUSH: 'true' });
  expect(mended.stderr).not.toContain('could not be loaded');
  expect(receiver.records).toHaveLength(1);
});
