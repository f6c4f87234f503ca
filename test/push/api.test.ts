// The metrics and logs that the application makes with OpenTelemetry's API.
import { metrics, type ObservableResult } from '@opentelemetry/api';
import { logs } from '@opentelemetry/api-logs';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { Registry } from 'prom-client';
import { sleep } from '../../plugins/common/index.js';
import { until } from '../backends/index.js';
import { forgetBadVariables } from '../../plugins/common/node/index.js';
import { PROTOCOLS, fail, pushed, receiving, shutDownAll, warnings } from './support/index.js';

const BOTH = { OTEL_METRICS_EXPORTER: 'otlp', OTEL_LOGS_EXPORTER: 'otlp' };

describe("the API's metrics and logs", () => {
  afterEach(async () => {
    await shutDownAll();
    for (const api of [metrics, logs]) api.disable();
  });

  test.each(PROTOCOLS)('flush() sends them over %s', async (protocol) => {
    const receiver = await receiving(protocol, BOTH);
    const { telemetry } = await pushed();
    metrics.getMeter('app').createCounter('orders').add(2);
    logs.getLogger('app').emit({ body: 'hello' });
    await telemetry.flush();
    expect(receiver.values('orders')).toEqual([2]);
    expect(receiver.records).toMatchObject([{ body: 'hello' }]);
    expect(warnings()).toEqual([]);
  });

  test('instruments and loggers from the first start work after every later one', async () => {
    const first = await receiving('http/protobuf', BOTH);
    // The meter is taken while the SDK is still loading, as under --require.
    const starting = pushed({ serviceName: 'one' });
    const meter = metrics.getMeter('app');
    const logger = logs.getLogger('app');
    const [orders, sizes] = [meter.createCounter('orders'), meter.createHistogram('sizes')];
    const [heap, pool] = ['heap', 'pool'].map((name) => meter.createObservableGauge(name));
    const removed = (result: ObservableResult) => result.observe(0, { removed: true });
    heap.addCallback((result) => result.observe(7));
    heap.addCallback(removed);
    meter.addBatchObservableCallback((result) => result.observe(pool, 9), [pool]);

    for (const name of ['one', 'two', 'three']) {
      const receiver = name === 'one' ? first : await receiving('http/json');
      const { telemetry } = await (name === 'one' ? starting : pushed({ serviceName: name }));
      heap.removeCallback(removed);
      orders.add(3);
      sizes.record(5);
      logger.emit({ body: name });
      await telemetry.shutdown();
      orders.add(100);
      const resource = { 'service.name': name };
      const found = ['orders', 'sizes', 'heap', 'pool'].flatMap((each) => receiver.series(each));
      expect(found).toMatchObject([3, 1, 7, 9].map((value) => ({ value, resource })));
      expect(receiver.records).toMatchObject([{ body: name, resource }]);
    }
  });

  test('a callback that hangs or throws takes no other metric with it, and is warned of once', async () => {
    const receiver = await receiving('http/protobuf', {
      ...BOTH,
      OTEL_METRIC_EXPORT_TIMEOUT: '20',
    });
    const { telemetry } = await pushed();
    const meter = metrics.getMeter('app');
    const [gauge, hang] = [meter.createObservableGauge('bad'), () => new Promise<void>(() => {})];
    for (const callback of [hang, fail]) gauge.addCallback(callback);
    meter.createCounter('orders').add(1);
    await telemetry.flush();
    await telemetry.flush();
    for (const callback of [hang, fail]) gauge.removeCallback(callback);
    expect(receiver.values('orders')).toEqual([1, 1]);
    expect(receiver.values('cns_queue_length')).toEqual([0, 0]);
    expect(warnings()).toEqual([expect.stringContaining('observable instruments')]);
  });

  describe('beside a callback that hangs', () => {
    const PATIENT = { ...BOTH, OTEL_METRIC_EXPORT_TIMEOUT: '600000' };

    /** Makes two callbacks that hang, one that takes a moment, and a counter. */
    function instruments() {
      const meter = metrics.getMeter('app');
      const [bad, slow] = ['bad', 'slow'].map((name) => meter.createObservableGauge(name));
      const hang = jest.fn(() => new Promise<void>(() => {}));
      const late = (result: ObservableResult) => sleep(10).then(() => result.observe(5));
      bad.addCallback(hang);
      meter.addBatchObservableCallback(hang, [bad]);
      slow.addCallback(late);
      meter.createCounter('orders').add(1);
      removers.push(() => {
        bad.removeCallback(hang);
        meter.removeBatchObservableCallback(hang, [bad]);
        slow.removeCallback(late);
      });
      return hang;
    }
    const removers: (() => void)[] = [];
    afterEach(() => removers.splice(0).forEach((remove) => remove()));

    describe.each(['flush', 'shutdown'] as const)('%s() sends the other metrics', (end) => {
      test.each(['at rest', 'while a push waits', 'under fake timers'])(
        '%s',
        async (when) => {
          const waits = when === 'while a push waits';
          const interval = waits && { OTEL_METRIC_EXPORT_INTERVAL: '50' };
          const receiver = await receiving('http/protobuf', { ...PATIENT, ...interval });
          const { telemetry } = await pushed();
          const hang = instruments();
          if (waits) await until(async () => hang.mock.calls.length > 0);
          if (when === 'under fake timers') jest.useFakeTimers({ doNotFake: ['nextTick'] });
          await telemetry[end]({ timeoutMs: 2000 }).finally(() => jest.useRealTimers());
          expect([receiver.values('orders')[0], receiver.values('slow')[0]]).toEqual([1, 5]);
        },
        20_000,
      );
    });
  });

  test('a preference for deltas applies to them, and cns_* stays cumulative', async () => {
    const preference = { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' };
    const receiver = await receiving('http/protobuf', { ...BOTH, ...preference });
    const { telemetry } = await pushed();
    metrics.getMeter('app').createCounter('orders').add(1);
    await telemetry.flush();
    expect(receiver.points.filter(({ delta }) => delta)).toMatchObject([{ name: 'orders' }]);
  });

  test('flush() prints them for the console exporter', async () => {
    await receiving('http/protobuf', {
      OTEL_METRICS_EXPORTER: 'console',
      OTEL_LOGS_EXPORTER: 'console',
    });
    const dir = jest.spyOn(console, 'dir').mockImplementation(() => {});
    const { telemetry } = await pushed({ push: false });
    metrics.getMeter('app').createCounter('orders').add(1);
    logs.getLogger('app').emit({ body: 'hello' });
    await telemetry.flush();
    const printed = dir.mock.calls.map(([each]) => each.body ?? each.descriptor.name);
    await telemetry.shutdown().finally(() => dir.mockRestore());
    expect(printed).toEqual(expect.arrayContaining(['hello', 'orders']));
  });

  test.each([
    [false, [expect.stringMatching(/asks for prometheus, but .* Export those metrics with otlp/)]],
    [true, []],
  ])('prometheus gets a warning unless the application has a provider (%s)', async (has, said) => {
    forgetBadVariables();
    await receiving('http/protobuf', { OTEL_METRICS_EXPORTER: 'prometheus' });
    const own = new MeterProvider();
    if (has) metrics.setGlobalMeterProvider(own);
    await pushed({ push: false });
    expect(warnings()).toEqual(said);
    // Either way the place is the application's.
    metrics.setGlobalMeterProvider(own);
    expect(metrics.getMeterProvider()).toBe(own);
  });
});

describe('OTEL_METRICS_EXPORTER=otlp without push', () => {
  afterEach(shutDownAll);
  beforeEach(() => receiving('http/protobuf', { OTEL_METRICS_EXPORTER: 'otlp' }));

  test('says once that nothing reads the cns_* metrics', async () => {
    const registry = new Registry();
    for (let i = 0; i < 2; i++)
      await (await pushed({ push: false, registry })).telemetry.shutdown();
    expect(warnings()).toEqual([expect.stringMatching(/neither pushed nor scraped.*push: true/)]);
  });

  test.each<[string, (telemetry: any) => Promise<unknown>]>([
    ['our server is scraped', ({ metricsUrl }) => fetch(metricsUrl).then((each) => each.text())],
    ['the application serves the registry', ({ registry }) => registry.metrics()],
    [
      'another call pushes it',
      async ({ registry }) => (await pushed({ registry })).telemetry.flush(),
    ],
  ])('says nothing if %s', async (_, read) => {
    const { telemetry } = await pushed({ push: false });
    await read(telemetry);
    await telemetry.shutdown();
    expect(warnings()).toEqual([]);
  });
});
