// The package added to an application that already has OpenTelemetry and a Prometheus client.
import { expectObservedOrder, receive, tree } from './support/receiver.js';
import { entryPoints, onNode, tarball, type Folder } from './support/setup.js';
import { typeErrors } from './support/tsc.js';

async function application(node: number, api: string, sdk: string, client: string) {
  const app = await onNode(node);
  const parts = ['sdk-node', 'instrumentation-http', 'exporter-trace-otlp-http'];
  await app.install(
    `@opentelemetry/api@${api}`,
    ...parts.map((name) => `@opentelemetry/${name}@${sdk}`),
    client,
    'fastify@5',
    'pino@10',
  );
  return app.addFixtures();
}

/** Places a good and a declined order with fixtures/server.cjs. */
async function expectOneTracePerRequest(app: Folder, plugin: string, client: string) {
  let log = '';
  const { spans } = await receive(async (env) => {
    const server = app.start(['node', 'server.cjs', plugin, client], {
      ...env,
      OTEL_SERVICE_NAME: 'shop',
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
    });
    const url = await server.printed(/listening at (http:[^"]*)"/);
    const order = async (card: string) =>
      (await fetch(`${url}/orders/${card}`, { method: 'POST' })).status;
    expect(await Promise.all([order('ok'), order('declined')])).toEqual([200, 500]);

    const scrape = await (await fetch(`${url}/metrics`)).text();
    expect(scrape).toMatch(/^orders_total 2$/m);
    expect(scrape).toMatch(/^cns_hops_total{neuron="payment",.*outcome="error"} 1$/m);
    const { code, stdout, stderr } = await server.interrupt();
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    log = stdout;
  });

  const declined = [
    'POST',
    '  stimulate order:placed',
    '    cart order:placed',
    '      payment cart:priced',
    '        GET',
    '          GET',
  ];
  const traces = [...new Set(spans.map(({ traceId }) => traceId))]
    .map((id) => tree(spans.filter(({ traceId }) => traceId === id)).sort())
    .sort((a, b) => a.length - b.length);
  expect(traces).toEqual([
    [...declined].sort(),
    [...declined, '        shipping payment:taken'].sort(),
  ]);

  const logged = log
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ neuron }) => neuron)
    .map((line) => `${line.trace_id} ${line.span_id} ${line.neuron} ${line.collateral}`);
  const hops = spans
    .filter(({ name }) => /^(cart|payment|shipping) /.test(name))
    .map(({ traceId, spanId, name }) => `${traceId} ${spanId} ${name}`);
  expect(logged.sort()).toEqual(hops.sort());
}

async function expectDefaultRegistry(app: Folder, ...clients: string[]) {
  const { stdout } = await app.run(['node', 'default-registry.mjs', ...clients]);
  expect(stdout).toMatch(/^orders_total 1$/m);
  expect(stdout).toMatch(/^cns_hops_total{neuron="shipping",.*outcome="ok"} 1$/m);
}

const plugins = ['tracing', 'recorder', 'observe'];

describe.each([
  { node: 20, major: 2, api: '1.9', sdk: '0.223', client: 'prom-client', version: '15' },
  {
    node: 24,
    major: 3,
    api: '1.10',
    sdk: '0.302',
    client: '@prometheus-io/client',
    version: '0.16',
  },
])('Node $node with SDK $major and $client', ({ node, major, api, sdk, client, version }) => {
  const shared = ['api', 'sdk-node', 'core', 'resources', 'sdk-trace', 'context-async-hooks'];
  const copies = () =>
    [...shared.map((name) => `@opentelemetry/${name}`), client].map((name) => app.copiesOf(name));
  let app: Folder;
  let before: string[][];

  beforeAll(async () => {
    app = await application(node, api, sdk, `${client}@${version}`);
    before = copies();
    await app.install(tarball);
  });

  test('the package uses the application’s copies and brings none of its own', async () => {
    expect(copies()).toEqual(before);
    expect(app.copiesOf('@opentelemetry/api')).toHaveLength(1);
    expect(parseInt(app.copiesOf('@opentelemetry/sdk-trace')[0]!)).toBe(major);
    await app.run(['npm', 'ls', '--all']);
  });

  test.each(['first.mjs', 'first.cjs'])(
    'observe() registers a provider itself in %s',
    async (file) => {
      await expectObservedOrder(app, ['node', file]);
    },
  );

  test.each(plugins)(
    'under Fastify and its NodeSDK, %s() gives one trace a request and logs each hop’s span',
    (plugin) => expectOneTracePerRequest(app, plugin, client),
  );

  test('metrics() defaults to the global registry of that client', () =>
    expectDefaultRegistry(app, client));

  if (client !== 'prom-client') {
    test('an application that counts in prom-client keeps its metrics when a library loads the successor', () =>
      expectDefaultRegistry(app, 'prom-client', client));
  }

  test('the types of that SDK and that client fit ours', () => {
    app.write('own-sdk.mts', app.read('own-sdk.ts').replace('prom-client', client));
    expect(typeErrors(app, ['own-sdk.mts'], { module: 'nodenext' })).toEqual([]);
  });
});

// npm gives the package SDK 3 here, on top of the application's API 1.9.
describe('Node 24 with an early SDK 2 and prom-client 14', () => {
  let app: Folder;

  beforeAll(async () => {
    app = await application(24, '1.9', '0.208', 'prom-client@14');
    await app.install(tarball);
  });

  test('there is still one API and one client', () => {
    expect(app.copiesOf('@opentelemetry/api')).toEqual([expect.stringMatching(/^1\.9\./)]);
    expect(app.copiesOf('prom-client')).toEqual([expect.stringMatching(/^14\./)]);
  });

  test.each(plugins)('%s() gives one trace a request', (plugin) =>
    expectOneTracePerRequest(app, plugin, 'prom-client'),
  );

  test('every entry point loads as an ES module too', async () => {
    app.write('all.mjs', entryPoints.map((name) => `import '${name}';`).join('\n'));
    expect((await app.run(['node', 'all.mjs'])).stderr).toBe('');
  });

  test('observe() with no provider registered works too', async () => {
    await expectObservedOrder(app, ['node', 'first.mjs']);
  });

  test('asked for what only sdk-node has, observe() says which package to upgrade', async () => {
    const { code, stderr } = await app.start(['node', 'first.mjs'], { OTEL_PROPAGATORS: 'b3' })
      .ended;
    expect(stderr).toMatch(/observe: .*@opentelemetry\/api/);
    expect(code).toBe(1);
  });
});
