import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry, Summary } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import { metricsAddress } from '../../../plugins/metrics/serve/address.js';
import { readRegistry } from '../../../plugins/metrics/serve/read.js';
import { describeWith, promtool, startPrometheus, until } from '../../backends/index.js';
import { tracked } from '../../node/support/index.js';
import {
  failing,
  fine,
  measured,
  OPEN_METRICS,
  printed,
  scrape,
  Scrape,
  settled,
  shop,
  verdicts,
} from '../support/index.js';
import { metricsOnly } from './support/index.js';

const AWKWARD = 'say "hi"\\\n€';
const exporter = { export: (_: unknown, done: any) => done({ code: 0 }), async shutdown() {} };
const closers: (() => Promise<void>)[] = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

/** Three runs, of which one fails with an awkward name, all in kept traces. */
async function served(registry: Registry<any> = new Registry()) {
  const cns = shop();
  const { listener, spans } = verdicts(() => true);
  cns.addResponseListener(listener);
  const server = await metricsOnly(cns, registry);
  closers.push(server.close);
  await cns.stimulate(fine());
  await cns.stimulate(fine());
  await settled(cns.stimulate(failing(Object.assign(new Error(), { name: AWKWARD }))));
  return { cns, registry, spans, url: server.url! };
}

function addOwnMetrics(registry: Registry<any>) {
  const common = {
    help: 'A "quoted"\\ and\nbroken line.',
    labelNames: ['a', 'b'],
    registers: [registry],
  };
  new Counter({ name: 'app_requests', ...common }).inc({ b: AWKWARD }, 2);
  new Counter({ name: 'app_jobs_total', ...common }).inc(3);
  const gauge = new Gauge({ name: 'app_level', ...common });
  [Infinity, -Infinity, 1e21].forEach((value, a) => gauge.set({ a }, value));
  const histogram = new Histogram({ name: 'app_seconds', buckets: [1], ...common });
  const summary = new Summary({ name: 'app_bytes', ...common });
  for (const each of [histogram, summary]) for (const a of [1, 2]) each.observe({ a }, a);
  registry.setDefaultLabels({ zone: 'north' });
}

test.each([
  [undefined, false],
  ['*/*', false],
  ['text/plain;version=0.0.4', false],
  ['application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5,*/*;q=0.1', true],
  ['Application/OpenMetrics-Text; q=0.5, text/plain; q=0.2', true],
  ['application/openmetrics-text;q=0.2,text/plain;q=0.5', false],
  ['application/openmetrics-text;q=0', false],
])('Accept: %s gives OpenMetrics with exemplars: %s', async (accept, openMetrics) => {
  const response = await fetch((await served()).url, { headers: accept ? { accept } : {} });
  const text = await response.text();
  expect(response.headers.get('content-type')).toMatch(
    openMetrics ? /^application\/openm/ : /^text\/plain/,
  );
  expect(text.endsWith('# EOF\n')).toBe(openMetrics);
  expect(text.includes('trace_id')).toBe(openMetrics);
  expect(new Scrape(text).sum('cns_stimulations_total')).toBe(3);
});

test.each([Registry.PROMETHEUS_CONTENT_TYPE, Registry.OPENMETRICS_CONTENT_TYPE])(
  'both formats hold the very series that a registry of %s prints itself',
  async (type) => {
    const { registry, url } = await served(new Registry(type as never));
    addOwnMetrics(registry);
    const series = ({ lines }: Scrape) =>
      lines.map(({ name, labels, value }) => ({ name, labels, value }));
    const before = series(await scrape(url));
    const own = series(await scrape(registry));
    expect(before).toEqual(own);
    expect(series(await scrape(url))).toEqual(own);
    expect(series(await scrape(url, OPEN_METRICS))).toEqual(own);
    expect(registry.contentType).toBe(type);
  },
);

test('it compresses on request, and answers only GET and HEAD of /metrics', async () => {
  const { url } = await served();
  const encoding = async (asked: string) =>
    (await fetch(url, { method: 'HEAD', headers: { 'accept-encoding': asked } })).headers.get(
      'content-encoding',
    );
  expect([await encoding('gzip'), await encoding('identity')]).toEqual(['gzip', null]);
  expect((await fetch(`${url}?x=1`)).status).toBe(200);
  expect((await fetch(new URL('/', url))).status).toBe(404);
  expect((await fetch(url, { method: 'POST' })).status).toBe(405);
});

test('a taken port is refused in words, and leaves nothing attached', async () => {
  const port = Number(new URL((await served()).url).port);
  const [cns, registry] = [shop(), new Registry()];
  await expect(tracked(cns, { registry, exporter, metricsPort: port })).rejects.toThrow(
    new RegExp(`127.0.0.1:${port}: the port is in use.*metricsPort`),
  );
  await cns.stimulate(fine());
  expect((await scrape(registry)).sum('cns_hops_total')).toBe(0);
});

test('shutdown frees the port and detaches, and may be repeated', async () => {
  const [cns, registry] = [shop(), new Registry()];
  const { metricsUrl: url, shutdown } = await tracked(cns, { registry, exporter });
  await cns.stimulate(fine());
  await scrape(url);
  await shutdown();
  await shutdown();
  await cns.stimulate(fine());
  await expect(fetch(url)).rejects.toThrow();
  expect((await scrape(registry)).sum('cns_stimulations_total')).toBe(1);
});

test('neither the server nor an open connection keeps the process alive', async () => {
  const script = join(__dirname, 'fixtures', 'ends.ts');
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', script], {
    timeout: 100_000,
  });
  expect(stdout).toBe('connected\n');
}, 120_000);

test('a large scrape lets the event loop turn, and is still of one instant', async () => {
  const { registry, cns: small } = measured();
  const start = collateral('start');
  const neurons = Array.from({ length: 1000 }, (_, i) =>
    neuron(`n${i}`, {}).dendrite({ collateral: start, response() {} }),
  );
  new CNS(neurons).addResponseListener(metrics({ registry }))();
  let turns = 0;
  const turn = () => {
    turns++;
    small.stimulate(fine());
    timer = setImmediate(turn);
  };
  let timer = setImmediate(turn);
  const s = await printed(await readRegistry(registry));
  clearImmediate(timer);
  expect(s.lines.length).toBeGreaterThan(45_000);
  expect(turns).toBeGreaterThanOrEqual(10);
  expect(s.sum('cns_hop_wait_seconds_count')).toBe(s.sum('cns_hops_total'));
});

test('the address comes from the options, then the variables, then the defaults', () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const at = (port: string, host: string, options = {}) => {
    jest.replaceProperty(process, 'env', {
      OTEL_EXPORTER_PROMETHEUS_PORT: port,
      OTEL_EXPORTER_PROMETHEUS_HOST: host,
    });
    return metricsAddress('observe', options);
  };
  try {
    expect(at('', ' ')).toEqual({ port: 9464, host: '127.0.0.1' });
    expect(at(' 0 ', 'localhost')).toEqual({ port: 0, host: 'localhost' });
    expect(at('1', 'localhost', { metricsPort: 2, metricsHost: '::1' })).toEqual({
      port: 2,
      host: '::1',
    });
    expect(warn).not.toHaveBeenCalled();
    expect(at('http', '').port).toBe(9464);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('OTEL_EXPORTER_PROMETHEUS_PORT'));
    expect(() => at('', '', { metricsPort: 70_000 })).toThrow('observe: metricsPort');
    expect(() => at('', '', { metricsHost: '' })).toThrow('observe: metricsHost');
  } finally {
    jest.restoreAllMocks();
  }
});

describeWith(['promtool'], 'promtool', () => {
  test("finds no fault in the server's text or the registry's", async () => {
    const { cns, registry, url } = await served();
    const delivery = { plugin: 'mail', exported: 1, dropped: { full: 0 } };
    cns.addResponseListener(Object.assign(() => {}, { attach: () => ({ delivery }) }));
    for (const from of [url, registry]) {
      const { text } = await scrape(from);
      expect(await promtool(['check', 'metrics'], { input: text })).toEqual({
        exitCode: 0,
        output: '',
      });
    }
  });
});

describeWith(['prometheus'], 'a real Prometheus', () => {
  test("reads both formats, exemplars and the application's own metrics", async () => {
    const { registry, url, spans } = await served();
    addOwnMetrics(registry);
    collectDefaultMetrics({ register: registry });
    // Prometheus always prefers OpenMetrics, so the classic text gets a server that has only that.
    const classic = await serveText(() => scrape(url).then(({ text }) => text));
    const prometheus = await startPrometheus({ targets: [url, classic], scrapeIntervalMs: 1000 });
    for (const target of [url, classic]) {
      const instance = `instance="${new URL(target).host}"`;
      await until(async () => (await prometheus.value(`up{${instance}}`)) === 1, {
        timeoutMs: 60_000,
      });
      expect(await prometheus.value(`sum(cns_hops_total{${instance}})`)).toBe(5);
      expect(await prometheus.value(`app_requests{${instance},zone="north"}`)).toBe(2);
      const [failed] = await prometheus.query(`cns_errors_total{${instance}} > 0`);
      expect(failed.labels.error_type).toBe(AWKWARD);
    }
    const exemplars = await prometheus.exemplars('cns_errors_total');
    expect(exemplars.map(({ labels }) => labels.trace_id)).toEqual([spans[2].traceId]);
    expect(await prometheus.exemplars('cns_hop_duration_seconds_bucket')).not.toEqual([]);
  }, 120_000);
});

async function serveText(read: () => Promise<string>): Promise<string> {
  const server = createServer(async (_, response) => {
    response
      .setHeader('Content-Type', Registry.PROMETHEUS_CONTENT_TYPE)
      .end(await read().catch(() => ''));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closers.push(async () => void server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/metrics`;
}
