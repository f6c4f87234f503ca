import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { Registry } from 'prom-client';
import { batch, type BatchEvent } from 'synaptrace/batch';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import type { GraphView, StatusView } from '../../../plugins/inspector/protocol/index.js';
import { inspect } from '../../inspector/support/index.js';
import { scrape } from '../../metrics/support/index.js';
import { tracked } from '../../node/support/index.js';
import {
  application,
  byNeuron,
  CHAIN,
  DRIVERS,
  FLOW,
  gate,
  listenerErrors,
  mixedRuns,
  throws,
} from './support/index.js';

const fakeLogger = () => ({ info: jest.fn(), warn: jest.fn(), error: jest.fn() });

describe.each(DRIVERS)('$name', (driver) => {
  const b = { neuron: 'b', collateral: driver.collateral('b', 'a') };
  const failedRuns = driver.catches ? 1 : 2;
  let app: ReturnType<typeof application>;
  beforeEach(() => void (app = application(driver, CHAIN)));

  describe('metrics', () => {
    let registry: Registry;
    beforeEach(
      () => void app.source.addResponseListener(metrics({ registry: (registry = new Registry()) })),
    );

    const gauges = async () => {
      const now = await scrape(registry);
      return [now.sum('cns_active_stimulations'), now.sum('cns_queue_length')];
    };

    test('count every run and hop, and each error once, by its neuron', async () => {
      await app.play(...mixedRuns());
      const now = await scrape(registry);
      const counted = (name: string) =>
        now.all(name).flatMap(({ labels, value }) => Array(value).fill(labels));

      const runs = counted('cns_stimulations_total');
      expect(runs.map(({ collateral, outcome }) => `${collateral} ${outcome}`).sort()).toEqual([
        ...Array(failedRuns).fill(`${FLOW} error`),
        ...Array(4 - failedRuns).fill(`${FLOW} ok`),
      ]);
      const line = ({ neuron, collateral, outcome }: any) => `${neuron} ${collateral} ${outcome}`;
      const hops = app.expected().flatMap((run) => run.hops);
      expect(counted('cns_hops_total').map(line).sort()).toEqual(hops.map(line).sort());
      expect(
        counted('cns_errors_total').sort((x, y) => x.error_type.localeCompare(y.error_type)),
      ).toEqual([
        { ...b, error_type: 'RangeError', handled: 'false' },
        { ...b, error_type: 'Refused', handled: String(driver.catches) },
      ]);
      expect(now.sum('cns_hop_duration_seconds_count', b)).toBe(4);
      expect(now.sum('cns_stimulation_duration_seconds_count', { collateral: FLOW })).toBe(4);
      expect(await gauges()).toEqual([0, 0]);
    });

    test('show a hop that hangs, and return to 0 when it ends', async () => {
      const { hang, release } = gate();
      await app.play({ a: hang }, { a: hang }, {});
      expect(await gauges()).toEqual([2, 2]);
      await release();
      expect(await gauges()).toEqual([0, 0]);
    });

    test("count another listener's errors", async () => {
      app.source.addResponseListener(throws(new Error()));
      await app.play({});
      expect((await scrape(registry)).sum('cns_listener_errors_total')).toBe(3);
      expect(listenerErrors.splice(0)).toHaveLength(3);
    });
  });

  test('logging writes one line for each failure, and none for the rest', async () => {
    const logger = fakeLogger();
    app.source.addResponseListener(logging(logger));
    await app.play(...mixedRuns());
    const lines = Object.entries(logger).flatMap(([level, write]) =>
      write.mock.calls.map(([{ neuron, collateral, error }]) => ({
        level,
        neuron,
        collateral,
        type: error?.type,
      })),
    );
    expect(lines.sort((x, y) => x.type.localeCompare(y.type))).toEqual([
      { ...b, level: 'error', type: 'RangeError' },
      { ...b, level: driver.catches ? 'warn' : 'error', type: 'Refused' },
    ]);
  });

  test('batch delivers an event for each hop', async () => {
    const events: BatchEvent[] = [];
    const listener = batch((some) => events.push(...some));
    app.source.addResponseListener(listener);
    await app.play(...mixedRuns());
    await listener.shutdown();
    const line = ({ neuron, outcome }: { neuron?: string; outcome?: string }) =>
      `${neuron} ${outcome}`;
    const hops = app.expected().flatMap((run) => run.hops);
    expect(events.map(line).sort()).toEqual(hops.map(line).sort());
    expect(events.filter(({ queueLength }) => queueLength === 0)).toHaveLength(4);
  });

  describe('the inspector', () => {
    test('lists the runs, and shows the hops and the error of one that failed', async () => {
      const { list, get } = await inspect(app.source);
      await app.play(...mixedRuns());
      const { runs } = await list();
      expect(runs.map(({ state }) => state).sort()).toEqual([
        'error',
        driver.catches ? 'handled' : 'error',
        'ok',
        'ok',
      ]);
      const broken = runs.find(({ failure }) => failure?.type === 'RangeError')!;
      expect(broken).toMatchObject({
        collateral: FLOW,
        failure: { neuron: 'b', message: 'broken' },
      });
      const { hops } = await get(`runs/${broken.key}`);
      expect(hops.sort(byNeuron)).toMatchObject([
        { neuron: 'a', parentId: 0 },
        { ...b, parentId: hops[0].id, state: 'error', errors: [{ type: 'RangeError' }] },
      ]);
    });

    test('has every neuron in its graph, and an entry for the flow', async () => {
      const { get } = await inspect(app.source);
      await app.play({});
      const { neurons, entries } = await get<GraphView>('graph');
      expect(neurons.map(({ name }) => name)).toEqual(expect.arrayContaining(['a', 'b', 'c']));
      const { to } = entries.find(({ collateral }) => collateral === FLOW)!;
      expect(to.map((index) => neurons[index].name)).toContain('a');
    });

    test('shows a hop that hangs as running, until it ends', async () => {
      const { first, get } = await inspect(app.source);
      const { hang, release } = gate();
      await app.play({ b: hang });
      const { state, hops } = await first('list=running');
      expect([state, hops.at(-1)]).toMatchObject(['running', { ...b, state: 'running' }]);
      await release();
      const { totals, neurons } = await get<StatusView>('status');
      expect(totals).toEqual({ runs: 1, failed: 0, running: 0 });
      expect(neurons.filter(({ waiting, running }) => waiting || running)).toEqual([]);
    });
  });

  test('observe() gives spans, metrics, logs and the inspector, and shutdown detaches them', async () => {
    const [exporter, logger] = [new InMemorySpanExporter(), fakeLogger()];
    // The exporter forgets its spans when it is shut down.
    exporter.shutdown = async () => {};
    const telemetry = await tracked(app.source, { exporter, logger, inspector: { port: 0 } });
    expect(await app.play(...mixedRuns())).toEqual(
      await application(driver, CHAIN).play(...mixedRuns()),
    );

    const now = await scrape(telemetry.metricsUrl!);
    expect(now.sum('cns_stimulations_total', { outcome: 'error' })).toBe(failedRuns);
    const status = await fetch(new URL('api/status', telemetry.inspectorUrl));
    expect(await status.json()).toMatchObject({ totals: { runs: 4, running: 0 } });
    const spanCount = app.expected().reduce((sum, { hops }) => sum + hops.length + 1, 0);

    await telemetry.shutdown();
    await app.play({ b: throws(new RangeError()) });
    const spans = exporter.getFinishedSpans();
    expect(spans).toHaveLength(spanCount);
    expect(logger.error).toHaveBeenCalledTimes(failedRuns);
    const [{ span_id }] = logger.error.mock.calls[0];
    expect(
      spans.find((span) => span.spanContext().spanId === span_id)!.attributes['cns.neuron'],
    ).toBe('b');
  });
});
