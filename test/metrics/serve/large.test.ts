import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { get, ServerResponse, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { Gauge, Registry } from 'prom-client';
import { serve, type Read } from '../../../plugins/metrics/serve/http.js';
import { readRegistry } from '../../../plugins/metrics/serve/read.js';
import { render, type SeriesData } from '../../../plugins/metrics/serve/text.js';
import { until } from '../../backends/index.js';
import { fine, measured, OPEN_METRICS, printed, scrape, Scrape, wide } from '../support/index.js';

jest.setTimeout(120_000);

const children: ChildProcess[] = [];
const closers: (() => Promise<void>)[] = [];
afterEach(async () => {
  jest.restoreAllMocks();
  // A worker ends when its primary does.
  for (const child of children.splice(0)) child.kill();
  await Promise.all(closers.splice(0).map((close) => close()));
});

async function startLarge(mode: 'alone' | 'cluster', heapMB: number): Promise<string> {
  const script = join(__dirname, 'fixtures', 'large.ts');
  const flags = [`--max-old-space-size=${heapMB}`, '--import', 'tsx'];
  const child = spawn(process.execPath, [...flags, script, mode]);
  children.push(child);
  for await (const url of child.stdout) return String(url).trim();
  throw new Error('The process ended before it served its metrics.');
}

/** How many series of `cns_hops_total` a scrape has, and their sum. */
async function hops(url: string, headers = {}): Promise<number[]> {
  const text = await (await fetch(url, { headers })).text();
  const values = [...text.matchAll(/^cns_hops_total\S+ (\d+)$/gm)].map(([, n]) => Number(n));
  return [values.length, values.reduce((a, b) => a + b, 0)];
}

const open = async (url: string, headers = {}): Promise<IncomingMessage> =>
  (await once(get(url, { headers, agent: false }), 'response'))[0].on('error', () => {});

/** Serves a metric that never ends, and tells what each scrape has taken of it. */
async function endless(beforeRead?: () => Promise<unknown>) {
  const scrapes: { series: number; ended: boolean }[] = [];
  const read: Read = async () => {
    const state = { series: 0, ended: false };
    scrapes.push(state);
    await beforeRead?.();
    function* series(): Generator<SeriesData> {
      try {
        for (; ; state.series++) yield { labels: '', key: '', points: [['', '', Math.random()]] };
      } finally {
        state.ended = true;
      }
    }
    return [{ name: 'm', help: 'Help.', type: 'gauge', aggregator: 'sum', series: series() }];
  };
  const { url, close } = await serve(read, 0, '127.0.0.1');
  closers.push(close);
  return { url, scrapes };
}

test('a large graph is observed and scraped, by several at once, in a small heap', async () => {
  const url = await startLarge('alone', 96);
  const stalled = await Promise.all(Array.from({ length: 10 }, () => open(url)));
  const both = [hops(url, OPEN_METRICS), hops(url, { 'accept-encoding': 'identity' })];
  expect(await Promise.all(both)).toEqual(Array(2).fill([120_000, 3000]));
  expect((await fetch(url, { method: 'HEAD' })).status).toBe(200);
  for (const each of stalled) each.destroy();
});

test("a large graph's numbers reach a cluster's primary in a small heap", async () => {
  const url = await startLarge('cluster', 128);
  await until(async () => String(await hops(url)) === '120000,3000', { timeoutMs: 100_000 });
  const stalled = [];
  for (let i = 0; i < 5; i++) stalled.push(await open(url));
  const both = await Promise.all([hops(url), hops(url, OPEN_METRICS)]);
  expect(both).toEqual(Array(2).fill([120_000, 3000]));
  for (const each of stalled) each.destroy();
});

test.each(['identity', 'gzip'])(
  'a scrape in %s waits for a client that stalls, and ends when the client goes',
  async (encoding) => {
    const { url, scrapes } = await endless();
    const response = await open(url, { 'accept-encoding': encoding });
    let before = -1;
    await until(() => before === (before = scrapes[0].series), { timeoutMs: 60_000 });
    expect(scrapes[0].ended).toBe(false);
    response.destroy();
    await until(() => scrapes[0].ended);
  },
);

test('a client that stalls for good loses its connection', async () => {
  const { setTimeout } = ServerResponse.prototype;
  jest.spyOn(ServerResponse.prototype, 'setTimeout').mockImplementation(function (
    this: ServerResponse,
  ) {
    return setTimeout.call(this, 100);
  });
  const { url, scrapes } = await endless();
  const response = await open(url);
  await until(() => scrapes[0].ended);
  response.destroy();
});

test('a client that goes while the metrics are collected is printed no more', async () => {
  let release!: () => void;
  const collected = new Promise<void>((resolve) => (release = resolve));
  const { url, scrapes } = await endless(() => collected);
  const request = get(url, { agent: false }).on('error', () => {});
  await until(() => scrapes.length);
  request.destroy();
  await fetch(new URL('/elsewhere', url));
  release();
  await fetch(url, { method: 'HEAD' });
  await until(() => scrapes[0].ended || scrapes[0].series === 0);
});

test('HEAD prints nothing', async () => {
  const { url, scrapes } = await endless();
  expect((await fetch(url, { method: 'HEAD' })).status).toBe(200);
  expect(scrapes).toEqual([{ series: 0, ended: false }]);
});

test('a scrape that fails halfway breaks off, so that no client takes it for whole', async () => {
  function* series(): Generator<SeriesData> {
    for (let i = 0; i < 100_000; i++) yield { labels: '', key: '', points: [['', '', i]] };
    throw new Error('halfway');
  }
  const family = { name: 'm', help: 'Help.', type: 'gauge', aggregator: 'sum', series: series() };
  const { url, close } = await serve(async () => [family], 0, '127.0.0.1');
  closers.push(close);
  const response = await fetch(url, { headers: { 'accept-encoding': 'identity' } });
  await expect(response.text()).rejects.toThrow();
});

test('a metric too large for a snapshot has the lines that its registry prints', async () => {
  const { registry, runAll } = wide();
  registry.setDefaultLabels({ zone: 'a"b' });
  await runAll();
  const sorted = ({ lines }: Scrape) =>
    lines.map(({ name, labels, value }) => `${name} ${Object.entries(labels).sort()} ${value}`);
  const ours = sorted(await printed(await readRegistry(registry)));
  const theirs = sorted(await scrape(registry));
  expect(ours.length).toBe(theirs.length);
  expect(ours.find((line, i) => line !== theirs[i])).toBeUndefined();
});

test('a histogram that is read while it counts agrees with itself', async () => {
  const { registry, runAll } = wide();
  let text = '';
  let slices = 0;
  for await (const slice of render(await readRegistry(registry), false)) {
    text += slice;
    if (++slices % 10 === 0) await runAll();
  }
  const s = new Scrape(text);
  const values = (name: string, labels = {}) => s.all(name, labels).map(({ value }) => value);
  const counts = values('cns_hop_duration_seconds_count');
  expect(new Set(counts).size).toBeGreaterThan(1);
  expect(values('cns_hop_duration_seconds_bucket', { le: '+Inf' })).toEqual(counts);
});

test("an application's collect can read our metrics during a scrape", async () => {
  const registry = new Registry();
  await measured({ registry }).cns.stimulate(fine());
  new Gauge({
    name: 'app_hops',
    help: 'Help.',
    registers: [registry],
    async collect() {
      const ours = registry.getMetricsAsArray().find(({ name }) => name === 'cns_hops_total');
      const { values } = await (ours as unknown as Gauge).get();
      this.set(values.reduce((sum, { value }) => sum + value, 0));
    },
  });
  expect((await printed(await readRegistry(registry))).sum('app_hops')).toBe(2);
  expect(Object.hasOwn(registry, 'getMetricsAsArray')).toBe(false);
});
