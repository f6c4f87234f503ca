// docs/guides/nextjs.md, in a production build and under hot reload.
import { freePort, until } from '../backends/wait.js';
import { guideFiles } from './support/guide.js';
import { RUN, inTrace } from './support/orders.js';
import { receive, tree, type Span } from './support/receiver.js';
import { Folder, tarball } from './support/setup.js';

const guide = guideFiles('nextjs');
const ROUTE = 'app/orders/route.ts';
const NEXT = ['node', 'node_modules/next/dist/bin/next'];
const QUIET = { NEXT_TELEMETRY_DISABLED: '1' };
const app = new Folder();

beforeAll(async () => {
  await app.install(
    tarball,
    ...['next@16.5.3', 'react@19.3.1', 'react-dom@19.3.1'],
    ...['typescript@5.9.3', '@types/node@20.19.43', '@types/react@19.3.4'],
  );
  for (const [name, text] of Object.entries(guide)) app.write(name, text);
  // Next.js would otherwise ask the internet for security advisories.
  app.write('next.config.mjs', 'export default { experimental: { agentUpgrade: false } };');
});

interface Shop {
  order(card: string): Promise<number>;
  scrape(): Promise<string>;
}

/** Runs the server for as long as `use` takes, and returns the spans. No warning may be printed. */
async function serve(command: 'start' | 'dev', use: (shop: Shop) => Promise<void>) {
  const metricsPort = String(await freePort());
  const { spans } = await receive(async (otlp, arrived) => {
    const server = app.start([...NEXT, command, '-H', '127.0.0.1', '-p', '0'], {
      ...otlp,
      ...QUIET,
      OTEL_EXPORTER_PROMETHEUS_PORT: metricsPort,
    });
    const url = await server.printed(/Local: +(http:\S+)[^]*Ready/);
    let orders = 0;
    const scrape = async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
    await use({
      async order(card) {
        orders++;
        const body = JSON.stringify({ card });
        return (await fetch(`${url}/orders`, { method: 'POST', body })).status;
      },
      scrape,
    });
    // Next.js exits at the signal, and an export that is in flight then is sent again. So the
    // recorder must first have had its answer for every request.
    await until(async () => {
      const exported = /^cns_telemetry_exported_total{plugin="recorder"} (\d+)$/m.exec(
        await scrape(),
      );
      const served = arrived.spans.filter(({ name }) => name === REQUEST[0]);
      return served.length >= orders && Number(exported?.[1]) >= arrived.spans.length;
    });
    const { stdout, stderr } = await server.interrupt();
    expect(stdout + stderr).not.toContain('[synaptrace]');
  });
  return spans;
}

/** The trace of each request that has a run, without the spans that are beside the run's path. */
function requests(spans: Span[]): string[][] {
  const ids = spans.filter(({ name }) => name === RUN[0]).map(({ traceId }) => traceId);
  return ids.map((id) => tree(inTrace(spans, id)).filter((line) => /order/.test(line)));
}

const REQUEST = [
  'POST /orders',
  '  executing api route (app) /orders',
  ...RUN.map((line) => `    ${line}`),
];

test("a production build gives each request one trace, with the run under Next's spans", async () => {
  const { stdout, stderr } = await app.run([...NEXT, 'build'], QUIET);
  expect(stdout + stderr).not.toMatch(/warn|synaptrace/i);
  const spans = await serve('start', async ({ order, scrape }) => {
    expect([await order('good'), await order('declined')]).toEqual([200, 500]);
    expect(await scrape()).toMatch(/^cns_hops_total{neuron="payment",.*outcome="error"} 1$/m);
  });
  expect(requests(spans)).toEqual([REQUEST, REQUEST]);
});

test.each(['register', 'options in code'])(
  'hot reload doubles nothing, with %s',
  async (wiring) => {
    let route = guide[ROUTE]!;
    if (wiring !== 'register') {
      const instrumentation = guide['instrumentation.ts']!;
      app.write(
        'instrumentation.ts',
        instrumentation.replace('synaptrace/register', './telemetry'),
      );
      route = route.replace(/new CNS.*\n/, '$&globalThis.telemetry?.attach(cns);\n');
    }
    app.write(ROUTE, route);
    let orders = 0;
    const spans = await serve('dev', async ({ order, scrape }) => {
      async function reaches(neuron: string): Promise<boolean> {
        expect(await order('declined')).toBe(500);
        orders++;
        return (await scrape()).includes(`neuron="${neuron}"`);
      }
      expect(await reaches('payment')).toBe(true);
      app.write(ROUTE, route.replace("neuron('payment')", "neuron('billing')"));
      await until(() => reaches('billing'), { timeoutMs: 120_000, what: 'the edited route' });
      const counts = (await scrape()).matchAll(/^cns_hops_total{.*} (\d+)$/gm);
      expect([...counts].reduce((sum, [, count]) => sum + Number(count), 0)).toBe(orders);
    });
    const edited = REQUEST.map((line) => line.replace('payment', 'billing'));
    expect(requests(spans)).toHaveLength(orders);
    expect(requests(spans)).toContainEqual(edited);
    for (const each of requests(spans)) expect([REQUEST, edited]).toContainEqual(each);
  },
);
