import { trace } from '@opentelemetry/api';
import { emptyResource, resourceFromAttributes } from '@opentelemetry/resources';
import fc from 'fast-check';
import { Gauge, Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { queueMetrics } from 'synaptrace/bullmq';
import { Collector, Counter, Histogram } from '../../plugins/common/collector/index.js';
import { METRICS_WITH_EXTRAS } from '../../plugins/metrics/otlp/extras.js';
import { Request } from '../../plugins/metrics/otlp/requests.js';
import { until } from '../backends/index.js';
import {
  FAILED,
  PROTOCOLS,
  fail,
  pushed,
  pushing,
  receiving,
  shutDownAll,
  warnings,
} from './support/index.js';
import { decode, pointsOf, type Point } from './support/receiver.js';

describe('pushed metrics', () => {
  afterEach(shutDownAll);
  const instances = (points: Point[]) => [
    ...new Set(points.map(({ resource }) => resource['service.instance.id'])),
  ];

  test.each(PROTOCOLS)('over %s, they are the scraped ones with their exemplars', async (name) => {
    const receiver = await receiving(name, { OTEL_EXPORTER_OTLP_COMPRESSION: 'GZIP' });
    const registry = new Registry();
    registry.setDefaultLabels({ region: 'north' });
    const { run, telemetry } = await pushed({ registry });
    let traceId = '';
    await run();
    await run(() => ((traceId = trace.getActiveSpan()!.spanContext().traceId), fail()));
    await telemetry.flush();
    receiver.points.length = 0;
    await telemetry.flush();

    const key = (metric: string, labels: object) =>
      `${metric} ${JSON.stringify(
        Object.entries(labels)
          .filter(([, value]) => value !== '')
          .sort(),
      )}`;
    const scraped = (await registry.getMetricsAsJSON()).flatMap(({ name, values }) =>
      values.map((each: any) => [key(each.metricName ?? name, each.labels), each.value]),
    );
    const lines = receiver.points.flatMap(({ name, labels, value, histogram }) => {
      if (!histogram) return [[key(name, labels), value]];
      let below = 0;
      return [
        ...[...histogram.bounds, '+Inf'].map((le, i) => [
          key(`${name}_bucket`, { ...labels, le }),
          (below += histogram.counts[i]),
        ]),
        [key(`${name}_sum`, labels), histogram.sum],
        [key(`${name}_count`, labels), value],
      ];
    });
    expect(Object.fromEntries(lines)).toEqual(Object.fromEntries(scraped));
    expect(receiver.series(...FAILED)).toMatchObject([
      { value: 1, labels: { region: 'north' }, exemplars: [{ traceId, value: 1 }] },
    ]);
    const durations = receiver.series('cns_stimulation_duration_seconds')[0];
    expect(durations.exemplars.length).toBeGreaterThan(0);
    expect(durations.resource['service.name']).toBe('shop');
    expect(warnings()).toEqual([]);
  });

  test('a series is born at zero, even if it has counted before the first push', async () => {
    const receiver = await receiving();
    const { run, telemetry } = await pushed();
    await run(fail);
    await telemetry.flush();
    await run(() => Promise.reject(new RangeError('new')));
    await telemetry.flush();
    expect(receiver.values(...FAILED)).toEqual([0, 1, 2]);
    expect(receiver.values('cns_errors_total', { error_type: 'RangeError' })).toEqual([0, 1]);
    expect(receiver.values('cns_hop_duration_seconds', { neuron: 'third' })).toEqual([0, 1, 2]);
    const times = receiver.points.map(({ at }) => at);
    expect(times).toEqual([...times].sort((a, b) => a - b));
    expect(new Set(receiver.series(...FAILED).map(({ at }) => at)).size).toBe(3);
  });

  test('zeros that found no backend are sent again, and no value goes ahead of them', async () => {
    const receiver = await receiving();
    const { run, telemetry } = await pushed();
    await run(fail);
    receiver.answer = (response) => response.writeHead(503).end();
    await telemetry.flush();
    receiver.answer = undefined;
    await telemetry.flush();
    expect(receiver.values(...FAILED)).toEqual([0, 1]);
  });

  test('they go out at OTEL_METRIC_EXPORT_INTERVAL, with their own endpoint and headers', async () => {
    const receiver = await receiving('http/protobuf', { OTEL_METRIC_EXPORT_INTERVAL: '50' });
    Object.assign(process.env, {
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${receiver.env.OTEL_EXPORTER_OTLP_ENDPOINT}/my/metrics`,
      OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: ' HTTP/JSON ',
      OTEL_EXPORTER_OTLP_HEADERS: 'a=1,b=1',
      OTEL_EXPORTER_OTLP_METRICS_HEADERS: 'b=2',
    });
    await (await pushed()).run(fail);
    await until(() => receiver.values(...FAILED).filter(Boolean).length > 2);
    expect(receiver.requests[0]).toMatchObject({
      path: '/my/metrics',
      headers: { a: '1', b: '2', 'content-type': 'application/json' },
    });
  });

  test("the application's collect() is never called, so it cannot hang or fail a push", async () => {
    const receiver = await receiving();
    const registry = new Registry();
    const collect = jest.fn(() => new Promise<void>(() => {}));
    new Gauge({ name: 'app_hangs', help: 'h', registers: [registry], collect });
    new Gauge({ name: 'app_throws', help: 'h', registers: [registry], collect: fail });
    const { run, telemetry } = await pushed({ registry });
    await run(fail);
    await telemetry.flush();
    expect(receiver.values(...FAILED)).toEqual([0, 1]);
    expect(collect).not.toHaveBeenCalled();
    expect(registry.getMetricsAsArray().map(({ name }) => name)).toContain('app_hangs');
  });

  test('two calls on one registry push it once, until the last has shut down', async () => {
    const receiver = await receiving();
    const registry = new Registry();
    const { cns, run, telemetry: first } = await pushed({ registry });
    const second = await pushing(cns, { registry });
    await run(fail);
    await Promise.all([first.flush(), second.flush()]);
    expect(receiver.values(...FAILED)).toEqual([0, 1]);
    await first.shutdown();
    await run(fail);
    await second.shutdown();
    expect(receiver.values(...FAILED)).toEqual([0, 1, 1, 2]);
    expect(instances(receiver.points)).toHaveLength(1);
  });

  test('a start after a shutdown continues the series, and a cleared registry restarts them', async () => {
    const receiver = await receiving();
    const registry = new Registry();
    for (const clear of [false, true, false]) {
      const { run, telemetry } = await pushed({ registry });
      await run(fail);
      await telemetry.shutdown();
      if (clear) registry.clear();
    }
    expect(receiver.values(...FAILED)).toEqual([0, 1, 2, 0, 1]);
    expect(instances(receiver.points)).toHaveLength(1);
  });

  test('each registry is an instance of its own, even under an id that the application gave', async () => {
    const receiver = await receiving();
    const resource = resourceFromAttributes({ 'service.instance.id': 'pod-7' });
    for (const options of [{}, {}, { resource }, { resource }])
      await (await pushed(options)).telemetry.flush();
    const made = expect.stringContaining(`-${process.pid}-`);
    // Jest may run this file in a forked process, whose id is then added.
    const given = [/^pod-7(-\d+)?$/, /^pod-7(-\d+)?-r2$/].map((id) => expect.stringMatching(id));
    expect(instances(receiver.points)).toEqual([made, made, ...given]);
  });

  test("a queue's gauges are pushed, and are marked as ended once they are no longer shown", async () => {
    const receiver = await receiving();
    const { telemetry } = await pushed();
    const queue = { name: 'mail', getJobCounts: () => new Promise(() => {}) };
    const stop = queueMetrics(queue as never, { registry: telemetry.registry, timeoutMs: 1 });
    await telemetry.flush();
    stop();
    await telemetry.flush();
    await telemetry.flush();
    expect(receiver.series('cns_jobs_up')).toMatchObject([
      { labels: { queue: 'mail' }, value: 0, ended: false },
      { labels: { queue: 'mail' }, ended: true },
    ]);
  });

  test('a large graph is sent whole, in requests below 1 MiB', async () => {
    const receiver = await receiving('http/json');
    const go = collateral('go');
    const neurons = Array.from({ length: 1500 }, (_, i) =>
      neuron(`neuron-${i}`).dendrite({ collateral: go, response: () => {} }),
    );
    const cns = new CNS(neurons);
    const telemetry = await pushing(cns);
    await cns.stimulate(go.createSignal());
    await telemetry.flush();
    const counts = receiver.values('cns_hop_duration_seconds');
    expect(counts).toEqual([...Array(1500).fill(0), ...Array(1500).fill(1)]);
    expect(Math.max(...receiver.requests.map(({ bytes }) => bytes))).toBeLessThan(2 ** 20);
  });
});

test('whatever the series hold, protobuf and JSON give each its own labels and exemplars', async () => {
  const traceId = fc.stringMatching(/^[0-9a-f]{32}$/);
  const observation = fc.tuple(fc.integer({ min: 0, max: 3 }), fc.option(traceId));
  const anySeries = fc.tuple(
    fc.string({ unit: 'grapheme', maxLength: 200 }),
    fc.array(observation),
  );
  const bounds = [0.5, 1.5, 2.5];
  const property = fc.asyncProperty(fc.array(anySeries, { minLength: 1 }), async (all) => {
    const registry = new Registry();
    const spec = { help: 'h', labelNames: ['name'] };
    const counter = new Collector(registry, {
      ...{ ...spec, name: 'c_total', type: 'counter' },
      create: () => new Counter(),
    });
    const histogram = new Collector(registry, {
      ...{ ...spec, name: 'h_seconds', type: 'histogram' },
      create: () => new Histogram(bounds),
    });
    let at = 1_700_000_000_000;
    for (const [name, observations] of all) {
      for (const [ms, id] of observations) {
        const span = id
          ? ({ kept: true, spanContext: () => ({ traceId: id }) } as never)
          : undefined;
        counter.series(name).addTraced(span, (at += 1001));
        histogram.series(name).observeTraced(ms, span, at);
      }
    }
    const request = new Request({ resource: emptyResource(), defaultLabels: {}, startedAt: 1, at });
    const expected = [];
    for (const metric of [counter, histogram]) {
      for (const { labelValues, series } of await metric.scanSeries()) {
        request.add({ metric, labelValues, series, numbers: [] });
        const exemplars = series.lines
          .flatMap((_, i) => series.exemplar(i) ?? [])
          .map(({ labelSet, value, timestamp }) => ({
            traceId: labelSet.trace_id,
            value,
            at: Math.round(timestamp * 1000),
          }));
        expected.push([metric.name, labelValues[0] || undefined, exemplars]);
      }
    }
    fc.pre(!request.empty);
    const data = request.take();
    for (const format of ['protobuf', 'json'] as const) {
      const bytes = METRICS_WITH_EXTRAS[format].serializeRequest(data)!;
      const message = decode('metrics', bytes, format === 'json');
      const found = pointsOf(message).map((each) => [each.name, each.labels.name, each.exemplars]);
      expect(found).toEqual(expected);
    }
  });
  await fc.assert(property, { seed: 14, numRuns: 100 });
});
