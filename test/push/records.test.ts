import { trace, type SpanContext } from '@opentelemetry/api';
import { CNS, collateral, neuron } from 'synaptrace';
import { until } from '../backends/index.js';
import {
  PROTOCOLS,
  fail,
  pushed,
  pushing,
  receiving,
  shutDownAll,
  warnings,
} from './support/index.js';

describe('pushed log records', () => {
  afterEach(shutDownAll);
  const dropped = (reason: string) =>
    ['cns_telemetry_dropped_total', { plugin: 'push', reason }] as const;

  test.each(PROTOCOLS)(
    'over %s, a failure has its trace and span, and is redacted',
    async (name) => {
      const receiver = await receiving(name);
      const redact = (text: string) => text.replace(/card-\d+/g, 'card-***');
      const { run, telemetry } = await pushed({ redact });
      let span!: SpanContext;
      await run();
      await run(() => {
        span = trace.getActiveSpan()!.spanContext();
        throw new TypeError('card-4242 declined', { cause: new Error('no funds on card-4242') });
      }, 'order-1');
      await telemetry.flush();
      expect(receiver.records).toMatchObject([
        {
          body: 'Hop third c failed',
          severity: 17,
          traceId: span.traceId,
          spanId: span.spanId,
          resource: { 'service.name': 'shop' },
          attributes: {
            'cns.stimulation.id': 'order-1',
            'cns.neuron': 'third',
            'cns.collateral': 'c',
            'exception.type': 'TypeError',
            'exception.message': 'card-*** declined',
            'exception.stacktrace': expect.stringContaining(
              'Caused by: Error: no funds on card-***',
            ),
          },
        },
      ]);
      expect(Math.abs(receiver.records[0].at - Date.now())).toBeLessThan(60_000);
      expect(JSON.stringify(receiver.records)).not.toContain('card-4242');
    },
  );

  test('a run that passes its deadline names the hops that it waits for', async () => {
    const receiver = await receiving('http/protobuf', { OTEL_BLRP_SCHEDULE_DELAY: '20' });
    const go = collateral('go');
    const response = () => new Promise<void>(() => {});
    const cns = new CNS([neuron('stuck').dendrite({ collateral: go, response })]);
    await pushing(cns);
    cns.stimulate(go.createSignal(), { abortSignal: AbortSignal.timeout(5) }).catch(() => {});
    expect(await until(() => receiver.records[0])).toMatchObject({
      body: 'Run go passed its deadline',
      attributes: { 'cns.running.hops': ['stuck go'], 'cns.running.count': 1 },
    });
  });

  test('a second call on the same source doubles no record', async () => {
    const receiver = await receiving();
    const { cns, run } = await pushed();
    await pushing(cns);
    await run(fail);
    await shutDownAll();
    expect(receiver.records).toHaveLength(1);
  });

  test('in an outage they are held up to the bound, and the rest are counted and warned of', async () => {
    const receiver = await receiving('http/protobuf', { OTEL_BLRP_MAX_QUEUE_SIZE: '5' });
    const { run, telemetry } = await pushed();
    receiver.answer = (response) => response.writeHead(503).end();
    for (let i = 0; i < 8; i++) await run(fail, `run-${i}`);
    await telemetry.flush();
    receiver.answer = undefined;
    await telemetry.flush();
    await telemetry.flush();
    const ids = receiver.records.map(({ attributes }) => attributes['cns.stimulation.id']);
    expect(ids).toEqual([0, 1, 2, 3, 4].map((i) => `run-${i}`));
    expect(receiver.values(...dropped('queue_full')).at(-1)).toBe(3);
    expect(receiver.values('cns_telemetry_exported_total', { plugin: 'push' }).at(-1)).toBe(5);
    expect(warnings().filter((each) => /new ones are dropped/.test(each))).toHaveLength(1);
  });

  test('long errors are bounded by their size, and travel in requests below 1 MiB', async () => {
    const receiver = await receiving('http/protobuf', { OTEL_METRICS_EXPORTER: 'none' });
    const { run, telemetry } = await pushed({ keep: { ratio: 0, errors: false } });
    const long = () => 'x'.repeat(100_000);
    const error = new Error(long(), { cause: new Error(long(), { cause: new Error(long()) }) });
    receiver.answer = (response) => response.writeHead(503).end();
    for (let i = 0; i < 1000; i++) await run(() => Promise.reject(error));
    receiver.answer = undefined;
    await telemetry.flush();
    expect(receiver.records.length).toBeGreaterThan(500);
    expect(receiver.records.length).toBeLessThan(1000);
    expect(Math.max(...receiver.requests.map(({ bytes }) => bytes))).toBeLessThan(2 ** 20);
  });

  test('records that the backend refuses are counted, and not sent again', async () => {
    const receiver = await receiving();
    const { run, telemetry } = await pushed();
    await run(fail);
    receiver.answer = (response) => response.writeHead(400).end();
    await telemetry.flush();
    receiver.answer = undefined;
    await telemetry.flush();
    expect(receiver.records).toEqual([]);
    expect(receiver.values(...dropped('rejected')).at(-1)).toBe(1);
  });

  test.each([
    ['OTEL_LOGS_EXPORTER', '/v1/metrics'],
    ['OTEL_METRICS_EXPORTER', '/v1/logs'],
  ])('%s=none leaves only %s', async (variable, path) => {
    const receiver = await receiving('http/protobuf', { [variable]: 'none' });
    await (await pushed()).run(fail);
    await shutDownAll();
    expect(new Set(receiver.requests.map((each) => each.path))).toEqual(new Set([path]));
  });
});
