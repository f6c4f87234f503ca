import fc from 'fast-check';
import { register, Registry } from 'prom-client';
import { CNS, collateral, defineModule, ListenerHub, neuron, type Response } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import {
  Declined,
  failing,
  fine,
  held,
  listenerErrors,
  measured,
  scrape,
  settled,
  shop,
} from './support/index.js';

afterEach(() => jest.useRealTimers());

test('counters start at zero, so that rate() sees the first error', async () => {
  const s = await scrape(measured().registry);
  for (const outcome of ['ok', 'error', 'handled', 'aborted']) {
    expect(s.sum('cns_hops_total', { neuron: 'pay', collateral: 'order', outcome })).toBe(0);
  }
  for (const outcome of ['ok', 'error', 'aborted']) {
    expect(s.sum('cns_stimulations_total', { collateral: 'order', outcome })).toBe(0);
  }
  for (const handled of ['true', 'false']) {
    expect(s.sum('cns_errors_total', { neuron: 'pay', error_type: 'Error', handled })).toBe(0);
  }
  expect(s.sum('cns_signals_total', { neuron: 'pay', collateral: 'paid' })).toBe(0);
  expect(s.sum('cns_signals_total', { neuron: 'pay', collateral: 'declined' })).toBe(0);
  expect(s.sum('cns_backpressure_total', { neuron: 'ship' })).toBe(0);
  expect(s.sum('cns_hop_duration_seconds_count', { neuron: 'ship' })).toBe(0);
  expect(s.sum('cns_stimulation_duration_seconds_count', { collateral: 'order' })).toBe(0);
  expect(s.sum('cns_listener_errors_total')).toBe(0);
});

test('runs, hops, errors and signals are counted by outcome', async () => {
  const { cns, registry } = measured();
  const signals = [
    fine(),
    fine(),
    failing(new Declined()),
    failing(new TypeError()),
    failing('text'),
  ];
  for (const signal of signals) await settled(cns.stimulate(signal));
  await settled(cns.stimulate(fine(), { abortSignal: AbortSignal.abort() }));

  const s = await scrape(registry);
  const by = (name: string, label: string, labels = {}) =>
    Object.fromEntries(
      s
        .all(name, labels)
        .filter((l) => l.value)
        .map((l) => [l.labels[label], l.value]),
    );
  expect(by('cns_stimulations_total', 'outcome')).toEqual({ ok: 3, error: 2, aborted: 1 });
  expect(by('cns_hops_total', 'outcome', { neuron: 'pay' })).toEqual({
    ok: 2,
    handled: 1,
    error: 2,
    aborted: 1,
  });
  expect(by('cns_errors_total', 'error_type', { handled: 'false' })).toEqual({
    TypeError: 1,
    Error: 1,
  });
  expect(by('cns_errors_total', 'error_type', { handled: 'true' })).toEqual({ Declined: 1 });
  expect(by('cns_signals_total', 'collateral', { neuron: 'pay' })).toEqual({
    paid: 2,
    declined: 1,
  });
  // The aborted hop never ran, so it has no duration.
  expect(s.sum('cns_hop_duration_seconds_count', { neuron: 'pay' })).toBe(5);
  expect(s.sum('cns_stimulation_duration_seconds_count')).toBe(6);
});

test('waiting and running are timed apart, in seconds', async () => {
  jest.useFakeTimers();
  const { cns, registry } = measured({ concurrency: 1 });
  const first = held();
  const runs = [cns.stimulate(first.signal), cns.stimulate(fine())];
  jest.advanceTimersByTime(2000);
  first.release();
  await Promise.all(runs);

  const s = await scrape(registry);
  for (const name of ['cns_hop_duration_seconds', 'cns_hop_wait_seconds']) {
    expect(s.sum(`${name}_sum`, { neuron: 'pay' })).toBeCloseTo(2);
    const upTo = (le: string) => s.sum(`${name}_bucket`, { neuron: 'pay', le });
    expect(['0.0001', '1', '2.5', '+Inf'].map(upTo)).toEqual([1, 1, 2, 2]);
  }
  expect(s.sum('cns_stimulation_duration_seconds_sum')).toBeCloseTo(4);
});

test('the gauges tell the unfinished work, and the age of the oldest run', async () => {
  jest.useFakeTimers();
  const { cns, registry } = measured();
  const gauges = async () => {
    const s = await scrape(registry);
    const names = [
      'cns_active_stimulations',
      'cns_queue_length',
      'cns_oldest_stimulation_age_seconds',
    ];
    return names.map((name) => Math.round(s.sum(name)!));
  };
  const [old, young] = [held(), held()];
  const oldRun = cns.stimulate(old.signal);
  jest.advanceTimersByTime(30_000);
  const youngRun = cns.stimulate([young.signal, young.signal]);
  jest.advanceTimersByTime(10_000);
  expect(await gauges()).toEqual([2, 3, 40]);
  old.release();
  await oldRun;
  expect(await gauges()).toEqual([1, 2, 10]);
  young.release();
  await youngRun;
  expect(await gauges()).toEqual([0, 0, 0]);
});

test('a spike between two scrapes shows as the peak for a minute, however often it is scraped', async () => {
  jest.useFakeTimers();
  const { cns, registry } = measured();
  const peak = async () => (await scrape(registry)).sum('cns_queue_length_peak');
  await cns.stimulate(Array.from({ length: 50 }, fine));
  expect((await scrape(registry)).sum('cns_queue_length')).toBe(0);
  expect(await peak()).toBe(50);
  jest.advanceTimersByTime(59_000);
  await cns.stimulate(fine());
  expect(await peak()).toBe(50);
  jest.advanceTimersByTime(3000);
  await cns.stimulate(fine());
  expect(await peak()).toBe(1);
});

test('a queue that stood for minutes is still the peak after it drains', async () => {
  jest.useFakeTimers();
  const { cns, registry } = measured();
  const { signal, release } = held();
  const run = cns.stimulate([signal, signal, signal]);
  jest.advanceTimersByTime(300_000);
  expect((await scrape(registry)).sum('cns_queue_length_peak')).toBe(3);
  release();
  await run;
  jest.advanceTimersByTime(30_000);
  expect((await scrape(registry)).sum('cns_queue_length_peak')).toBe(3);
});

test.each([
  ['waits for a slot', { concurrency: 1 }, 4],
  ['is queued above the threshold', { backpressureThreshold: 3 }, 2],
  ['does both', { concurrency: 1, backpressureThreshold: 3 }, 4],
  ['does neither', {}, 0],
])('a hop that %s is backpressure at most once', async (_, options, expected) => {
  const { cns, registry } = measured(options);
  const { signal, release } = held();
  const run = cns.stimulate(Array(5).fill(signal));
  release();
  await run;
  expect((await scrape(registry)).sum('cns_backpressure_total', { neuron: 'pay' })).toBe(expected);
});

test('traffic cannot grow the series', async () => {
  const registry = new Registry();
  const start = collateral<number>('start');
  const wild = neuron('wild', { start }).dendrite({
    collateral: start,
    response: (n) => {
      if (n % 2) throw Object.assign(new Error(), { name: `Error${n}` });
      return collateral<number>(`made-up-${n}`).createSignal(n);
    },
  });
  const cns = new CNS([wild]);
  cns.addResponseListener(metrics({ registry }));
  const traffic = async (from: number) => {
    for (let n = from; n < from + 200; n++) {
      await settled(cns.stimulate(start.createSignal(n)));
      await cns.stimulate(collateral(`user-${n}`).createSignal(undefined));
    }
    return scrape(registry);
  };
  const first = await traffic(0);
  expect(first.all('cns_errors_total')).toHaveLength(51);
  expect(first.sum('cns_errors_total', { error_type: '_other' })).toBe(50);
  expect(first.sum('cns_signals_total', { collateral: '_other' })).toBe(100);
  expect(first.sum('cns_stimulations_total', { collateral: '_other' })).toBe(200);
  expect((await traffic(200)).lines).toHaveLength(first.lines.length);
});

test('a wide axon counts each collateral by its name', async () => {
  const registry = new Registry();
  const axon = Object.fromEntries(
    Array.from({ length: 20 }, (_, i) => [`c${i}`, collateral<void>(`c${i}`)]),
  );
  const start = collateral<void>('start');
  const response = () => Object.values(axon).map((each) => each.createSignal());
  const wide = neuron('wide', axon).dendrite({ collateral: start, response });
  const cns = new CNS([defineModule({ name: 'fan', neurons: [wide] })]);
  await cns.stimulate(start.createSignal(), { onResponse: metrics({ registry }) });
  const s = await scrape(registry);
  expect(s.all('cns_signals_total').map((l) => [l.labels.collateral, l.value])).toEqual(
    Object.keys(axon).map((name) => [name, 1]),
  );
  expect(s.sum('cns_neuron_info', { neuron: 'wide', module: 'fan' })).toBe(1);
});

test('a dendrite that appears during its first run is counted under its own name', async () => {
  const registry = new Registry();
  const hub = new ListenerHub();
  hub.addListener(metrics({ registry }));
  const reporter = hub.startRun({ id: 'run' } as never, 'save')!;
  const index = hub.addDendrite({
    neuron: 'write',
    collateral: 'save',
    module: '',
    emits: [],
    catches: [],
  });
  const hop = reporter.queue(index, { collateralName: 'save', payload: 0 }, undefined, 1);
  reporter.start(hop);
  reporter.end(hop, 'ok', []);
  reporter.finish('ok');
  const s = await scrape(registry);
  expect(s.sum('cns_hops_total', { neuron: 'write', outcome: 'ok' })).toBe(1);
  expect(s.sum('cns_hops_total', { neuron: 'write', outcome: 'error' })).toBe(0);
  expect(s.sum('cns_stimulations_total', { collateral: 'save', outcome: 'ok' })).toBe(1);
});

test('listener errors and deliveries are counted once, and stay when their plugin goes', async () => {
  const { cns, registry } = measured();
  const other = measured({ registry }).cns;
  const delivery = { plugin: 'mail', exported: 0, dropped: { full: 0 } };
  const throwing = () => {
    throw new Error('broken');
  };
  const plugin = Object.assign(() => {}, { attach: () => ({ delivery, runEnd: throwing }) });
  const offs = [cns, cns, other].map((each) => each.addResponseListener(plugin));
  expect(
    (await scrape(registry)).sum('cns_telemetry_dropped_total', { plugin: 'mail', reason: 'full' }),
  ).toBe(0);
  await cns.stimulate(fine());
  await other.stimulate(fine());
  delivery.exported = 7;
  expect((await scrape(registry)).sum('cns_telemetry_exported_total', { plugin: 'mail' })).toBe(7);

  offs.forEach((off) => off());
  delivery.dropped.full = 2;
  const s = await scrape(registry);
  expect(s.sum('cns_telemetry_exported_total')).toBe(7);
  expect(s.sum('cns_telemetry_dropped_total')).toBe(2);
  expect(s.sum('cns_listener_errors_total')).toBe(3);
  expect(listenerErrors.splice(0)).toHaveLength(3);
});

test('on any mix of runs, aborts and limits the counts agree with the responses', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(fc.constantFrom('fine', 'held', 'declined', 'broken'), { minLength: 1 })),
      fc.integer({ min: 1, max: 3 }),
      fc.boolean(),
      async (plans, concurrency, abort) => {
        const { cns, registry } = measured({ concurrency });
        const hops: NonNullable<Response['hop']>[] = [];
        cns.addResponseListener(({ hop }) => hop && hops.push(hop));
        const gate = held();
        const kinds = {
          fine: fine(),
          held: gate.signal,
          declined: failing(new Declined()),
          broken: failing(0),
        };
        const controller = new AbortController();
        const runs = plans.map((plan, i) =>
          settled(
            cns.stimulate(
              plan.map((kind) => kinds[kind]),
              i % 2 ? { abortSignal: controller.signal } : {},
            ),
          ),
        );
        if (abort) controller.abort();
        gate.release();
        await Promise.all(runs);

        const s = await scrape(registry);
        for (const { labels, value } of s.all('cns_hops_total')) {
          expect(value).toBe(
            hops.filter((h) => h.neuron === labels.neuron && h.outcome === labels.outcome).length,
          );
        }
        expect(s.sum('cns_stimulations_total')).toBe(plans.length);
        expect([s.sum('cns_queue_length'), s.sum('cns_active_stimulations')]).toEqual([0, 0]);
      },
    ),
    { seed: 1, numRuns: 60 },
  ));

test("with no registry it uses the client's global one", async () => {
  await shop().stimulate(fine(), { onResponse: metrics() });
  expect((await scrape(register)).sum('cns_hops_total')).toBe(2);
  register.clear();
});

test('bucketsMs sets the buckets of a registry, once', async () => {
  const { registry } = measured({ bucketsMs: [0.07, 300_000] });
  const bounds = (await scrape(registry)).all('cns_hop_wait_seconds_bucket', { neuron: 'pay' });
  expect(bounds.map(({ labels }) => labels.le)).toEqual(['0.00007', '300', '+Inf']);
  expect(() => metrics({ registry })).not.toThrow();
  expect(() => metrics({ registry, bucketsMs: [1] })).toThrow('bucketsMs differs');
});

test.each([
  [{ registry: {} }, 'registry must be a Registry'],
  [{ registry: null }, 'registry must be a Registry'],
  [new Registry(), 'such as { registry }'],
  [{ backpressureThreshold: -1 }, 'backpressureThreshold'],
  [{ backpressureThreshold: NaN }, 'backpressureThreshold'],
  [{ bucketsMs: [2, 1] }, 'bucketsMs'],
  [{ bucketsMs: [] }, 'bucketsMs'],
])('bad options are refused by name (%#)', (options, message) => {
  expect(() => metrics(options as never)).toThrow(message);
});
