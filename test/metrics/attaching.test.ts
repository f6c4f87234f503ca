import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { AggregatorRegistry, Counter, Registry } from 'prom-client';
import { metrics } from 'synaptrace/metrics';
import { fine, held, measured, scrape, Scrape, shop } from './support/index.js';

const hops = async (registry: Registry) => (await scrape(registry)).sum('cns_hops_total');
const gauges = async (registry: Registry) => {
  const s = await scrape(registry);
  return [s.sum('cns_active_stimulations'), s.sum('cns_queue_length')];
};

test('two CNS on one registry add up', async () => {
  const { cns, registry } = measured();
  const { signal, release } = held();
  const runs = [cns, measured({ registry }).cns].map((each) => each.stimulate(signal));
  expect(await gauges(registry)).toEqual([2, 2]);
  release();
  await Promise.all(runs);
  expect(await hops(registry)).toBe(4);
});

test('one CNS attached twice to a registry, and per run as well, counts each hop once', async () => {
  const { cns, registry } = measured();
  cns.addResponseListener(metrics({ registry }));
  await cns.stimulate(fine());
  await cns.stimulate(fine(), { onResponse: metrics({ registry }) });
  expect(await hops(registry)).toBe(4);
  expect((await scrape(registry)).sum('cns_stimulations_total')).toBe(2);
});

test('one CNS on two registries is counted in both', async () => {
  const { cns, registry } = measured();
  const second = new Registry();
  cns.addResponseListener(metrics({ registry: second }));
  await cns.stimulate(fine());
  expect([await hops(registry), await hops(second)]).toEqual([2, 2]);
});

test('attaching again works after a hot reload, and goes on from the same counts', async () => {
  const { cns, registry } = measured();
  await cns.stimulate(fine());
  let reloaded!: typeof metrics;
  jest.isolateModules(() => (reloaded = jest.requireActual('synaptrace/metrics').metrics));
  expect(reloaded).not.toBe(metrics);
  const fresh = shop();
  for (const each of [cns, fresh]) {
    each.addResponseListener(reloaded({ registry }));
    await each.stimulate(fine());
  }
  expect(await hops(registry)).toBe(6);
});

test('after registry.clear() a listener that is attached again starts from zero', async () => {
  const registry = new Registry();
  const cns = shop();
  const listener = metrics({ registry });
  cns.addResponseListener(listener);
  await cns.stimulate(fine());
  registry.clear();
  cns.addResponseListener(listener);
  expect(await hops(registry)).toBe(0);
  await cns.stimulate(fine());
  expect(await hops(registry)).toBe(2);
});

test('a metric that the user removed stays removed', async () => {
  const { cns, registry } = measured();
  registry.removeSingleMetric('cns_hop_wait_seconds');
  await cns.stimulate(fine(), { onResponse: metrics({ registry }) });
  expect(await registry.metrics()).not.toContain('cns_hop_wait_seconds');
  expect(await hops(registry)).toBe(2);
});

test('a name that the application has taken throws at start-up, and leaves its registry as it was', () => {
  const registry = new Registry();
  new Counter({ name: 'cns_errors_total', help: 'Mine.', registers: [registry] });
  expect(() => metrics({ registry })).toThrow('cns_errors_total');
  expect(registry.getMetricsAsArray()).toHaveLength(1);
});

test('resetMetrics() zeroes the counts, and leaves the gauges true', async () => {
  const { cns, registry } = measured();
  await cns.stimulate(fine());
  const { signal, release } = held();
  const run = cns.stimulate(signal);
  registry.resetMetrics();
  expect(await hops(registry)).toBe(0);
  expect(await gauges(registry)).toEqual([1, 1]);
  release();
  await run;
  expect((await scrape(registry)).sum('cns_hop_duration_seconds_count')).toBe(2);
  expect(await gauges(registry)).toEqual([0, 0]);
});

test('off() in mid-run takes the run out of the gauges, and keeps the counts', async () => {
  const { cns, registry, off } = measured();
  const { signal, release } = held();
  const other = measured({ registry }).cns.stimulate(signal);
  const run = cns.stimulate([fine(), signal, signal]);
  expect(await gauges(registry)).toEqual([2, 3]);
  off();
  off();
  expect(await gauges(registry)).toEqual([1, 1]);
  expect(await hops(registry)).toBe(2);
  release();
  await Promise.all([run, other]);
  expect(await gauges(registry)).toEqual([0, 0]);
  expect(await hops(registry)).toBe(4);
});

test('when one of two attachments is removed in mid-run, the other counts the rest', async () => {
  const { cns, registry, off } = measured();
  cns.addResponseListener(metrics({ registry }));
  const { signal, release } = held();
  const run = cns.stimulate(signal);
  off();
  expect(await gauges(registry)).toEqual([1, 1]);
  release();
  await run;
  expect(await hops(registry)).toBe(2);
  expect(await gauges(registry)).toEqual([0, 0]);
});

test('as onResponse it counts only its own runs, overlapping ones too', async () => {
  const registry = new Registry();
  const onResponse = metrics({ registry });
  const cns = shop();
  const { signal, release } = held();
  const runs = [{ onResponse }, {}, { onResponse }].map((options) =>
    cns.stimulate(signal, options),
  );
  expect(await gauges(registry)).toEqual([2, 2]);
  release();
  await Promise.all(runs);
  expect(await hops(registry)).toBe(4);
  expect((await scrape(registry)).sum('cns_hops_total', { neuron: 'apologise' })).toBe(0);
});

test('it keeps alive no finished run, no hung payload and no discarded CNS', async () => {
  const script = join(__dirname, 'fixtures', 'collectable.ts');
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--expose-gc',
    '--import',
    'tsx',
    script,
  ]);
  expect(JSON.parse(stdout)).toEqual({ watched: 600, alive: 0, runs: 200 });
}, 120_000);

test("counter names are right in each of the registry's formats, in any order", async () => {
  const { cns, registry } = measured();
  await cns.stimulate(fine());
  const merged = Registry.merge([registry]);
  merged.setContentType(Registry.OPENMETRICS_CONTENT_TYPE as never);
  expect(await hops(merged)).toBe(2);
  expect(await hops(registry)).toBe(2);
  registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE as never);
  expect(await registry.getSingleMetricAsString('cns_hops_total')).toContain('\ncns_hops_total{');
  expect(await registry.metrics()).toContain('# TYPE cns_hops counter');
  expect(await hops(registry)).toBe(2);
  registry.setContentType(Registry.PROMETHEUS_CONTENT_TYPE);
  expect(await hops(registry)).toBe(2);
});

test("prom-client's own aggregation sums the counters and takes the highest peak", async () => {
  const workers = [measured(), measured()];
  await workers[0].cns.stimulate([fine(), fine(), fine()]);
  await workers[1].cns.stimulate(fine());
  const reports = await Promise.all(workers.map(({ registry }) => registry.getMetricsAsJSON()));
  const s = new Scrape(await AggregatorRegistry.aggregate(reports).metrics());
  expect(s.sum('cns_hops_total')).toBe(8);
  expect(s.sum('cns_queue_length_peak')).toBe(3);
  expect(s.sum('cns_neuron_info', { neuron: 'pay' })).toBe(1);
});

test("under prom-client's aggregation, an OpenMetrics worker's counters keep their names", async () => {
  const registry = new Registry(Registry.OPENMETRICS_CONTENT_TYPE as never);
  new Counter({ name: 'own_total', help: 'Own.', registers: [registry] }).inc();
  await measured({ registry }).cns.stimulate(fine());
  const aggregated = async () =>
    new Scrape(await AggregatorRegistry.aggregate([await registry.getMetricsAsJSON()]).metrics());
  const s = await aggregated();
  expect([s.sum('own_total'), s.sum('cns_hops_total')]).toEqual([1, 2]);
  await registry.metrics();
  expect((await aggregated()).sum('cns_hops_total')).toBe(2);
});
