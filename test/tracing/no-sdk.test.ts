// Tracing that cannot work says so once, and tracing that can says nothing.
import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AlwaysOffSampler,
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  type Sampler,
} from '@opentelemetry/sdk-trace-base';
import { traceProvider, tracing } from 'synaptrace/tracing';
import { SPANS_PER_RUN, chain, warnings } from '../recorder/support/index.js';
import { apiCopy, forgetRegistry } from '../support/api-copy.js';

afterEach(() => {
  trace.disable();
  forgetRegistry();
});

function traced() {
  const graph = chain();
  graph.cns.addResponseListener(tracing());
  return graph;
}

function startSdk(api = { trace, context }, sampler?: Sampler, withContext = true) {
  const exporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  api.trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors, sampler }));
  if (withContext) api.context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  return exporter;
}

test('with no SDK the first run warns, once for all listeners and providers', async () => {
  const [first, second] = [traced(), traced()];
  const payments = traceProvider('payments', { charge() {} });
  expect(warnings()).toEqual([]);
  for (const { run } of [first, first, second]) expect(await run(payments.charge)).toBe(true);
  expect(warnings()).toEqual([
    expect.stringMatching(/tracing: no spans are made.*Start an SDK.*observe\(\)/),
  ]);
});

test("with no SDK a provider's first call warns, and still returns its result", () => {
  const payments = traceProvider('payments', { charge: () => 7 });
  expect([payments.charge(), payments.charge()]).toEqual([7, 7]);
  expect(warnings()).toEqual([expect.stringContaining('traceProvider: no spans are made')]);
});

test.each([
  ['OTEL_SDK_DISABLED', ' TRUE '],
  ['OTEL_TRACES_EXPORTER', 'none'],
])('%s=%s asks for no spans, and gets no warning', async (name, value) => {
  process.env[name] = value;
  await traced().run();
  expect(warnings()).toEqual([]);
});

test('an unsampled run gets no warning', async () => {
  const { run } = traced();
  startSdk(undefined, new AlwaysOffSampler());
  await run(traceProvider('payments', () => {}));
  expect(warnings()).toEqual([]);
});

test('an SDK that another copy of the API registers after tracing() gets the spans', async () => {
  const { run } = traced();
  const exporter = startSdk(apiCopy('1.99.0'));
  await run();
  expect(exporter.getFinishedSpans()).toHaveLength(SPANS_PER_RUN);
  expect(warnings()).toEqual([]);
});

test('an SDK whose API is too old to be used is named by its version', async () => {
  startSdk(apiCopy('1.7.0'));
  await traced().run();
  expect(warnings()).toEqual([expect.stringMatching(/api 1\.7\.0.*Install one version/)]);
});

test('an SDK that a clash of versions has refused is explained', async () => {
  const other = apiCopy('1.9.99');
  other.diag.setLogger({} as any, other.DiagLogLevel.NONE);
  startSdk();
  await traced().run();
  expect(warnings()).toEqual([expect.stringContaining('must be 1.9.99')]);
});

test('a provider with no context manager gets the spans, and one warning', async () => {
  const exporter = startSdk(undefined, undefined, false);
  for (const { run } of [traced(), traced()]) await run();
  expect(exporter.getFinishedSpans()).toHaveLength(2 * SPANS_PER_RUN);
  expect(warnings()).toEqual([expect.stringContaining('setGlobalContextManager')]);
});
