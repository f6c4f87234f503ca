import fc from 'fast-check';
import { Counter, Gauge, Histogram, Registry, Summary } from 'prom-client';
import { Contributor, Totals } from '../../../plugins/metrics/cluster/totals.js';
import { readRegistry } from '../../../plugins/metrics/serve/read.js';
import { fine, held, measured, printed } from '../support/index.js';

function worker(totals: Totals, registry = new Registry()) {
  const contributor = new Contributor();
  const report = async () => totals.add(contributor, await readRegistry(registry));
  return { contributor, report, registry, common: { help: 'Help.', registers: [registry] } };
}

const read = (totals: Totals, present: { contributor: Contributor }[]) =>
  printed(totals.read(present.map((each) => each.contributor)));

afterEach(() => jest.useRealTimers());

test('in any order of runs, reports and replacements, the total is the runs reported', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(2), fc.constantFrom('run', 'report', 'replace')), { minLength: 20 }),
      async (steps) => {
        const totals = new Totals();
        const start = () => {
          const { cns, registry } = measured();
          return { cns, ...worker(totals, registry), unreported: 0 };
        };
        const workers = [start(), start(), start()];
        let expected = 0;
        for (const [i, step] of steps) {
          if (step === 'replace') workers[i] = start();
          else if (step === 'run')
            await workers[i].cns.stimulate(fine()).then(() => workers[i].unreported++);
          else {
            await workers[i].report();
            expected += workers[i].unreported;
            workers[i].unreported = 0;
          }
          const s = await read(totals, workers);
          expect(s.sum('cns_stimulations_total') ?? 0).toBe(expected);
          expect(s.sum('cns_stimulation_duration_seconds_count') ?? 0).toBe(expected);
        }
      },
    ),
    { seed: 1, numRuns: 25 },
  ));

test('the age of the oldest run is the highest, not the sum', async () => {
  jest.useFakeTimers({ doNotFake: ['setImmediate'] });
  const totals = new Totals();
  const workers = [20_000, 10_000].map((ms) => {
    const { cns, registry } = measured();
    cns.stimulate(held().signal);
    jest.advanceTimersByTime(ms);
    return worker(totals, registry);
  });
  for (const each of workers) await each.report();
  expect((await read(totals, workers)).sum('cns_oldest_stimulation_age_seconds')).toBeCloseTo(
    30,
    1,
  );
});

test("the application's metrics combine by their aggregator, and summaries lose their quantiles", async () => {
  const totals = new Totals();
  const aggregators = ['sum', 'min', 'max', 'average', 'first', 'omit'] as const;
  const workers = [worker(totals), worker(totals)];
  for (const [i, { common, report }] of workers.entries()) {
    for (const aggregator of aggregators)
      new Gauge({ name: aggregator, aggregator, ...common }).set(i ? 2 : 4);
    new Summary({ name: 'size', ...common }).observe(10);
    await report();
  }
  const s = await read(totals, workers);
  expect(aggregators.map((name) => s.sum(name))).toEqual([6, 2, 4, 3, 4, undefined]);
  expect([s.sum('size'), s.sum('size_sum'), s.sum('size_count')]).toEqual([undefined, 20, 2]);
});

test("when a release changes the buckets, the new workers' are served, unmixed", async () => {
  const totals = new Totals();
  const workers = [[1], [2, 3]].map((buckets) => {
    const each = worker(totals);
    new Histogram({ name: 'h', buckets, ...each.common }).observe(buckets[0]);
    return each;
  });
  for (const i of [0, 1, 0]) await workers[i].report();
  const lines = (await read(totals, workers)).all('h_bucket');
  expect(lines.map(({ labels, value }) => `${labels.le}:${value}`)).toEqual([
    '2:1',
    '3:1',
    '+Inf:1',
  ]);
});

test('a series that only departed workers had is forgotten after an hour', async () => {
  jest.useFakeTimers();
  const totals = new Totals();
  const workers = [worker(totals), worker(totals)];
  for (const [pid, { common, report }] of workers.entries()) {
    new Counter({ name: 'c_total', labelNames: ['pid'], ...common }).inc({ pid });
    await report();
  }
  expect((await read(totals, [workers[1]])).all('c_total')).toHaveLength(2);
  jest.advanceTimersByTime(3_700_000);
  expect((await read(totals, [workers[1]])).all('c_total').map(({ labels }) => labels.pid)).toEqual(
    ['1'],
  );
});
