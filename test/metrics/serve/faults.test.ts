import { format } from 'node:util';
import fc from 'fast-check';
import { Gauge, Registry } from 'prom-client';
import { readRegistry } from '../../../plugins/metrics/serve/read.js';
import { describeWith, startPrometheus, until } from '../../backends/index.js';
import { tracked } from '../../node/support/index.js';
import { skipTime } from '../../support/clock.js';
import { deferred, never, throwing, turn } from '../../support/engine.js';
import { fine, measured, OPEN_METRICS, printed, scrape, shop } from '../support/index.js';

let warnings: string[];
beforeEach(() => {
  warnings = [];
  jest.spyOn(console, 'warn').mockImplementation((...all) => void warnings.push(format(...all)));
});
afterEach(() => jest.restoreAllMocks());

const exporter = { export: (_: unknown, done: any) => done({ code: 0 }), async shutdown() {} };
const IMPATIENT = { 'x-prometheus-scrape-timeout-seconds': '0.1' };

function gauge(registry: Registry<any>, name: string, collect: () => unknown) {
  const made = new Gauge({ name, help: 'Own.', registers: [registry], collect: collect as never });
  made.set(7);
  return made;
}
const custom = (registry: Registry<any>, name: string, given: object) =>
  registry.registerMetric({
    name,
    get: () => ({ name, help: 'Own.', type: 'gauge', ...given }),
  } as never);

const FAULTS: Record<string, (registry: Registry<any>, name: string) => unknown> = {
  hangs: (registry, name) => gauge(registry, name, never),
  throws: (registry, name) => gauge(registry, name, throwing(new Error('no db'))),
  rejects: (registry, name) => gauge(registry, name, () => Promise.reject(undefined)),
  'throws in get': (registry, name) => registry.registerMetric({ name, get: throwing(1) } as never),
  'gives nothing': (registry, name) => registry.registerMetric({ name, get() {} } as never),
  'gives no list': (registry, name) => custom(registry, name, { values: 5 }),
  'gives a hole': (registry, name) => custom(registry, name, { values: new Array(1) }),
  'gives a word': (registry, name) => custom(registry, name, { values: [{ value: 'many' }] }),
  'gives a bad label': (registry, name) =>
    custom(registry, name, { values: [{ value: 1, labels: { 'a-b': 1 } }] }),
  'gives a label that is no text': (registry, name) =>
    custom(registry, name, { values: [{ value: 1, labels: { a: Object.create(null) } }] }),
};

async function served(registry: Registry<any> = new Registry()) {
  const cns = shop();
  const { metricsUrl } = await tracked(cns, { registry, exporter });
  await cns.stimulate(fine());
  gauge(registry, 'healthy', async () => {});
  return { registry, url: metricsUrl! };
}

describe.each([Registry.PROMETHEUS_CONTENT_TYPE, Registry.OPENMETRICS_CONTENT_TYPE])(
  'in a registry of %s',
  (type) => {
    test.each(Object.keys(FAULTS))(
      'a metric that %s is left out alone, with one warning',
      async (fault) => {
        const { registry, url } = await served(new Registry(type as never));
        registry.setDefaultLabels({ zone: 'north' });
        FAULTS[fault](registry, 'broken');
        for (const accept of [{}, OPEN_METRICS]) {
          const s = await scrape(url, { ...accept, ...IMPATIENT });
          expect(s.sum('cns_stimulations_total', { zone: 'north' })).toBe(1);
          expect(s.sum('healthy', { zone: 'north' })).toBe(7);
          expect(s.text).not.toContain('broken');
        }
        expect(warnings).toEqual([expect.stringContaining('The metric "broken" ')]);
      },
    );
  },
);

describe('one metric', () => {
  function subject(collect: () => unknown) {
    const { registry } = measured();
    const calls = jest.fn(collect);
    const metric = gauge(registry, 'orders', calls);
    const read = async () =>
      (await printed(await readRegistry(registry, undefined, 20))).sum('orders');
    return { registry, metric, calls, read };
  }

  test('that threw is back in the next scrape', async () => {
    const { calls, read } = subject(() => {});
    calls.mockImplementationOnce(throwing(new Error('no db')));
    expect([await read(), await read()]).toEqual([undefined, 7]);
    expect(warnings).toEqual([expect.stringMatching(/failed in collect\(\).* Error: no db/)]);
  });

  test('that hung is back as soon as its call ends', async () => {
    const database = deferred();
    const { calls, read } = subject(() => database.promise);
    expect(await Promise.all([read(), read()])).toEqual([undefined, undefined]);
    expect(calls).toHaveBeenCalledTimes(1);
    database.resolve();
    await turn();
    expect(await read()).toBe(7);
    calls.mockImplementation(never);
    expect(await read()).toBeUndefined();
  });

  test('that hangs is called ever more rarely, and is back although no call ever ended', async () => {
    const { calls, read } = subject(never);
    for (let scrapes = 0; scrapes < 120; scrapes++) {
      await read();
      skipTime(5000);
    }
    expect(calls.mock.calls.length).toBeLessThanOrEqual(9);
    calls.mockImplementation(() => {});
    skipTime(120_000);
    expect(await read()).toBe(7);
    expect(warnings).toHaveLength(1);
  });

  test('that is overdue delays no further scrape', async () => {
    const { registry, read } = subject(never);
    await read();
    skipTime(100);
    const reading = readRegistry(registry, undefined, 20).then(() => 'read');
    expect(await Promise.race([reading, turn()])).toBe('read');
  });

  test('that is always slow is served one scrape late, but not for ever', async () => {
    let call = deferred();
    const { metric, read } = subject(() => (call = deferred()).promise);
    const seen = [];
    for (const value of [1, 2, 3]) {
      seen.push(await read());
      metric.set(value);
      call.resolve();
      await turn();
    }
    skipTime(121_000);
    expect([...seen, await read()]).toEqual([undefined, 1, 2, undefined]);
  });
});

test('numbers as text or BigInt are served, and so is a sample with a bad exemplar', async () => {
  const { registry, url } = await served();
  const exemplar = { labelSet: { id: 'a' }, value: 'x' };
  const values = ['2', 3n].map((value, a) => ({ value, labels: { a }, exemplar }));
  custom(registry, 'rows_total', { type: 'counter', values });
  expect((await scrape(url, OPEN_METRICS)).sum('rows_total')).toBe(5);
  expect(warnings).toEqual([]);
});

test('whatever a metric gives, the reading can be sent and printed', async () => {
  const anything = fc.anything({ withBigInt: true, withNullPrototype: true, maxDepth: 1 });
  const or = (usual: unknown) => fc.oneof({ arbitrary: fc.constant(usual), weight: 4 }, anything);
  const labels = fc.oneof(fc.dictionary(fc.constantFrom('a', 'le'), anything), or({}));
  const sample = fc.record({ value: or(1), labels, metricName: or(undefined), exemplar: anything });
  const values = fc.oneof(fc.array(sample, { maxLength: 2 }), or([]));
  const given = fc.record({ name: or('odd'), help: anything, type: or('histogram'), values });
  const holds = fc.asyncProperty(given, async (each) => {
    const { registry } = measured();
    custom(registry, 'odd', each);
    const families = (await readRegistry(registry)).map((f) => ({ ...f, series: [...f.series] }));
    expect(() => JSON.stringify(families)).not.toThrow();
    const s = await printed(families);
    expect(s.sum('cns_hops_total')).toBe(0);
    expect(s.text).not.toMatch(/^[^#].* (?!NaN|[+-]Inf)[^\d\s-]\S*$/m);
  });
  await fc.assert(holds, { seed: 14, numRuns: 150 });
});

describeWith(['prometheus'], 'a real Prometheus with a short scrape timeout', () => {
  test('stores our metrics and the healthy ones beside every fault', async () => {
    const { registry, url } = await served();
    Object.values(FAULTS).forEach((add, i) => add(registry, `broken_${i}`));
    const prometheus = await startPrometheus({ targets: [url], scrapeIntervalMs: 1000 });
    await until(async () => (await prometheus.value('healthy')) === 7, { timeoutMs: 60_000 });
    expect(await prometheus.value('sum(cns_stimulations_total)')).toBe(1);
  }, 120_000);
});
