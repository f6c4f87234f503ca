// start() beside another SDK, and beside other copies of the API. The real Sentry and the real
// agent are in test/package.
import * as api from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { suppressTracing } from '@opentelemetry/core';
import { NodeSDK } from '@opentelemetry/sdk-node';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import fc from 'fast-check';
import { SPANS_PER_RUN, fail, tracked, warnings } from '../recorder/support/index.js';
import { REGISTRY, apiCopy, forgetRegistry } from '../support/api-copy.js';
import { endpoint, observed } from './support/index.js';

const { context, propagation, trace } = api;

function freshProcess() {
  trace.disable();
  forgetRegistry();
  Reflect.deleteProperty(globalThis, Symbol.for('synaptrace.sdk-warnings.1'));
}
beforeEach(freshProcess);

/** An SDK that samples as the environment says. Returns a function that gives its spans. */
function otherSdk(copy = api, withContext = true) {
  const exporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  copy.trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  if (withContext) copy.context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  return () => exporter.getFinishedSpans();
}

const query = (copy = api) => copy.trace.getTracer('app').startSpan('query').end();

/** Does `work` under a span of the global provider, and returns that span's ids. */
const request = (work: () => Promise<unknown>) =>
  trace.getTracer('app').startActiveSpan('request', async (span) => {
    await work();
    span.end();
    return span.spanContext();
  });

function sampleAt(sampler: string, ratio = '') {
  Object.assign(process.env, { OTEL_TRACES_SAMPLER: sampler, OTEL_TRACES_SAMPLER_ARG: ratio });
}

describe("mode: 'recorder' beside another provider", () => {
  test('flush and shutdown also flush that provider', async () => {
    await endpoint();
    const exporter = new InMemorySpanExporter();
    const spanProcessors = [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 600_000 })];
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
    const { run, telemetry } = await observed({ mode: 'recorder' });
    for (const [i, ending] of [telemetry.flush, telemetry.shutdown].entries()) {
      await run(query);
      await ending();
      expect(exporter.getFinishedSpans()).toHaveLength(i + 1);
    }
  });

  test('each side exports its own spans, once, and they form one tree', async () => {
    const [backend, theirs] = [await endpoint(), otherSdk()];
    const { run, telemetry } = await observed({ mode: 'recorder' });
    const { traceId, spanId } = await request(() => run(query));
    await telemetry.flush();
    const ours = (name: string) => backend.spans.find((span) => span.name === name)!;
    expect(telemetry.mode).toBe('recorder');
    expect(backend.spans.map((span) => span.traceId)).toEqual(Array(SPANS_PER_RUN).fill(traceId));
    expect(ours('stimulate a').parentSpanId).toBe(spanId);
    expect(theirs().map((span) => [span.name, span.parentSpanContext?.spanId])).toEqual([
      ['query', ours('third c').spanId],
      ['request', undefined],
    ]);
    await telemetry.shutdown();
    await request(async () => {});
    expect(theirs()).toHaveLength(3);
    expect(warnings()).toEqual([]);
  });

  test.each(['parentbased_traceidratio', 'traceidratio', 'parentbased_always_off', 'always_off'])(
    'under %s every failure is kept, and only the healthy runs that the SDK keeps too',
    async (sampler) => {
      sampleAt(sampler, '0.1');
      process.env.SYNAPTRACE_MODE = 'recorder';
      const [backend, theirs] = [await endpoint(), otherSdk()];
      const { run, telemetry } = await observed();
      const failed = new Set<string>();
      for (let i = 0; i < 20; i++) failed.add((await request(() => run(fail))).traceId);
      for (let i = 0; i < 100; i++) await request(run);
      await telemetry.flush();
      const kept = new Set([...failed, ...theirs().map((span) => span.spanContext().traceId)]);
      expect(new Set(backend.spans.map((span) => span.traceId))).toEqual(kept);
      expect(backend.spans).toHaveLength(kept.size * SPANS_PER_RUN);
      expect(warnings()).toEqual([]);
    },
  );

  test('always_off keeps no healthy run that starts a trace', async () => {
    sampleAt('always_off');
    otherSdk();
    await endpoint();
    const { run, telemetry } = await observed({ mode: 'recorder' });
    await Promise.all([run(), run(fail)]);
    await telemetry.flush();
    expect(telemetry.stats()).toMatchObject({ exported: SPANS_PER_RUN, sampledOut: SPANS_PER_RUN });
  });

  test("keep.ratio thins the runs, and leaves the SDK's spans alone", async () => {
    const [backend, theirs] = [await endpoint(), otherSdk()];
    const { run, telemetry } = await observed({ mode: 'recorder', keep: { ratio: 0 } });
    await request(() => run(query));
    await telemetry.flush();
    expect([backend.spans.length, theirs().length]).toEqual([0, 2]);
  });
});

describe("mode: 'auto' beside another provider", () => {
  test('a failed run that its sampler rejects is reported once, and a healthy one is not', async () => {
    sampleAt('always_off');
    otherSdk();
    const { run, telemetry } = await observed();
    await run();
    await context.with(suppressTracing(context.active()), () => run(fail));
    expect([telemetry.mode, warnings()]).toEqual(['provider', []]);
    await Promise.all([run(fail), request(() => run(fail))]);
    expect(warnings()).toEqual([expect.stringMatching(/a run failed.*mode: 'recorder'/)]);
  });

  test('a failed run that is sampled is not reported', async () => {
    const theirs = otherSdk();
    await (await observed()).run(fail);
    expect([theirs().length, warnings()]).toEqual([SPANS_PER_RUN, []]);
  });

  test("a failed run that a recorder's span processor keeps is not reported", async () => {
    sampleAt('traceidratio', '0');
    const backend = await endpoint();
    const { sampler, spanProcessor, flush } = tracked({});
    const provider = new BasicTracerProvider({ sampler, spanProcessors: [spanProcessor] });
    trace.setGlobalTracerProvider(provider);
    await (await observed()).run(fail);
    await flush();
    expect([backend.spans.length, warnings()]).toEqual([SPANS_PER_RUN, []]);
  });
});

describe('an SDK that starts later', () => {
  const startNodeSdk = () =>
    new NodeSDK({
      traceExporter: new InMemorySpanExporter(),
      autoDetectResources: false,
      metricReaders: [],
      logRecordProcessors: [],
    }).start();

  test.each([
    ['NodeSDK', startNodeSdk],
    ['one with another version of the API', () => otherSdk(apiCopy('1.99.0'))],
  ])('%s is reported once, and the recorder goes on', async (_, startSdk) => {
    const backend = await endpoint();
    const { run, telemetry } = await observed();
    await run(query);
    const { prepareStackTrace, stackTraceLimit } = Error;
    expect(warnings()).toEqual([]);
    startSdk();
    startSdk();
    await run(query);
    await telemetry.flush();
    expect(warnings()).toEqual([expect.stringMatching(/started after Synaptrace.*Start it first/)]);
    expect([telemetry.mode, backend.spans.length]).toEqual(['recorder', 2 * (SPANS_PER_RUN + 1)]);
    expect([Error.prepareStackTrace, Error.stackTraceLimit]).toEqual([
      prepareStackTrace,
      stackTraceLimit,
    ]);
  });

  test('one that has taken our place is used by the next call, and outlasts our shutdown', async () => {
    const first = await observed();
    trace.disable();
    const theirs = otherSdk();
    expect((await observed()).telemetry.mode).toBe('provider');
    await first.telemetry.shutdown();
    query();
    expect([theirs().length, warnings()]).toEqual([1, []]);
  });
});

describe('another copy of the API that came first', () => {
  const touch = (copy: typeof api) => copy.diag.setLogger({} as any, copy.DiagLogLevel.NONE);

  test('with no provider, whatever its version, both copies trace and propagate', async () => {
    const backend = await endpoint();
    const versions = fc.tuple(fc.nat(9), fc.nat(3)).map(([minor, patch]) => `1.${minor}.${patch}`);
    const property = fc.asyncProperty(versions, async (version) => {
      freshProcess();
      const other = apiCopy(version);
      touch(other);
      const { run, telemetry } = await observed();
      const headers = {};
      await run(() => [query(), query(other), propagation.inject(context.active(), headers)]);
      await telemetry.shutdown({ timeoutMs: 20_000 });
      const spans = backend.spans.splice(0);
      const hop = spans.find((span) => span.name === 'third c')!;
      expect(spans.filter((span) => span.parentSpanId === hop.spanId)).toHaveLength(2);
      expect(headers).toEqual({ traceparent: `00-${hop.traceId}-${hop.spanId}-01` });
      expect(warnings()).toEqual([]);
    });
    await fc.assert(property, { seed: 14, numRuns: 8, examples: [['1.9.0'], ['1.99.0']] });
  });

  test('a newer one keeps the registry, even with a version that is read-only', async () => {
    const other = apiCopy('1.99.0');
    touch(other);
    Object.defineProperty(Reflect.get(globalThis, REGISTRY), 'version', { writable: false });
    process.env.OTEL_PROPAGATORS = 'b3';
    await observed();
    expect(other.propagation.fields()).toEqual(['b3']);
    expect(other.metrics.setGlobalMeterProvider(other.metrics.getMeterProvider())).toBe(true);
  });

  test.each([
    ['1.9.0', true],
    ['1.9.0', false],
    ['1.99.0', true],
    ['1.99.0', false],
  ])('the provider of %s is used, whether it has a context manager (%s)', async (version, has) => {
    const theirs = otherSdk(apiCopy(version), has);
    const { run, telemetry } = await observed();
    await request(() => run(query));
    expect(telemetry.mode).toBe('provider');
    expect(theirs()).toHaveLength(SPANS_PER_RUN + 2);
    expect(theirs().filter((span) => !span.parentSpanContext)).toHaveLength(1);
    expect(warnings()).toEqual([]);
  });

  test('a provider from before 1.9 is left alone and reported once, and hops are recorded', async () => {
    const [backend, old] = [await endpoint(), apiCopy('1.7.0')];
    const theirs = otherSdk(old);
    await observed();
    const { run, telemetry } = await observed();
    await run(() => query(old));
    await telemetry.flush();
    expect([telemetry.mode, backend.spans.length]).toEqual(['recorder', SPANS_PER_RUN]);
    expect(theirs()).toHaveLength(1);
    expect(warnings()).toEqual([expect.stringMatching(/api 1\.7\.0.*1\.9\.\d.*Upgrade/)]);
  });
});
