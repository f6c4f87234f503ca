import { Registry } from 'prom-client';
import { failing, fine, held, measured, scrape, settled, verdicts } from './support/index.js';

const HOPS = 'cns_hop_duration_seconds_bucket';

function traced(keptAtStart?: (n: number) => boolean) {
  // A clock that stands still puts every hop in one bucket.
  jest.useFakeTimers();
  const { cns, registry } = measured({
    registry: new Registry(Registry.OPENMETRICS_CONTENT_TYPE as never),
  });
  const { listener, spans } = verdicts(keptAtStart);
  // After metrics(), which must not count on coming last.
  cns.addResponseListener(listener);
  const ids = async (name = HOPS, labels: object = { neuron: 'pay' }) =>
    (await scrape(registry)).traceIds(name, labels as never);
  return { cns, registry, spans, ids };
}

afterEach(() => jest.useRealTimers());

test('a trace that is not kept is never an exemplar', async () => {
  const { cns, registry } = traced();
  await cns.stimulate(fine());
  await settled(cns.stimulate(failing(new Error())));
  expect(await registry.metrics()).not.toContain('trace_id');
});

test('a trace that is kept after its run becomes one, on durations and error counters', async () => {
  const { cns, spans, ids } = traced();
  await settled(cns.stimulate(failing(new Error())));
  expect(await ids()).toEqual([]);
  spans[0].kept = true;
  for (const name of [
    HOPS,
    'cns_errors_total',
    'cns_hops_total',
    'cns_stimulations_total',
    'cns_stimulation_duration_seconds_bucket',
  ]) {
    expect(await ids(name, {})).toEqual([spans[0].traceId]);
  }
});

test('a trace that is dropped after all stops being one', async () => {
  const { cns, spans, ids } = traced(() => true);
  await cns.stimulate(fine());
  expect(await ids()).toHaveLength(1);
  spans[0].kept = false;
  expect(await ids()).toEqual([]);
});

test.each(['before', 'after'])(
  'one trace in a hundred, kept %s its run, is not crowded out',
  async (when) => {
    const { cns, spans, ids } = traced((n) => when === 'before' && n === 20);
    for (let n = 0; n < 100; n++) {
      await cns.stimulate(fine());
      spans[n].kept = n === 20;
    }
    expect(await ids()).toEqual([spans[20].traceId]);
  },
);

test('an exemplar lies in its bucket, has its time, and gives way to a newer one', async () => {
  const { cns, registry, spans } = traced(() => true);
  for (const ms of [2000, 1500]) {
    const { signal, release } = held();
    const run = cns.stimulate(signal);
    jest.advanceTimersByTime(ms);
    release();
    await run;
    const line = (await registry.metrics())
      .split('\n')
      .find((l) => l.startsWith(HOPS) && /"pay".*#/.test(l))!;
    const [value, time] = line.split(' ').slice(-2).map(Number);
    expect(line).toContain('le="2.5"');
    expect(line).toContain(spans.at(-1)!.traceId);
    expect(value).toBeCloseTo(ms / 1000);
    expect(time).toBeCloseTo(Date.now() / 1000, 1);
  }
});
