// What only tracing() has: the application's own provider, sampler and processors.
import { context, trace, type SpanContext } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  AlwaysOffSampler,
  BasicTracerProvider,
  type Sampler,
  type SpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { CNS } from 'synaptrace';
import { traceProvider, tracing, type TracingOptions } from 'synaptrace/tracing';
import { latch, on, relay, reset, signal, tick } from '../spans/support/index.js';

afterEach(reset);

function sdk(processor: Partial<SpanProcessor> = {}, sampler?: Sampler) {
  const ended: string[] = [];
  const idle = { onStart() {}, onEnd() {}, async forceFlush() {}, async shutdown() {} };
  const spanProcessors: SpanProcessor[] = [
    { ...idle, onEnd: (span) => ended.push(span.name) },
    { ...idle, ...processor },
  ];
  return { ended, tracerProvider: new BasicTracerProvider({ spanProcessors, sampler }) };
}

function traced(options: TracingOptions, last: () => unknown = tick) {
  const errors: Error[] = [];
  const response = jest.fn(last);
  const cns = new CNS([relay('a', 'start', 'x'), on('b', 'x', response)], {
    onListenerError: (error) => errors.push(error),
  });
  const off = cns.addResponseListener(tracing(options));
  return { errors, response, off, run: () => cns.stimulate(signal('start')) };
}

const useContext = () =>
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const broken = (): never => {
  throw new Error('broken SDK');
};

test('a given provider gets the spans, and nothing global is registered', async () => {
  const { ended, tracerProvider } = sdk();
  await traced({ tracerProvider }).run();
  expect(ended).toEqual(['a start', 'b x', 'stimulate start']);
  const globals = Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')) ?? {};
  expect(Object.keys(globals).filter((key) => key !== 'version')).toEqual([]);
});

test('with no SDK runs are untouched, and one that is registered later is used', async () => {
  const t = traced({});
  await t.run();
  const { ended, tracerProvider } = sdk();
  trace.setGlobalTracerProvider(tracerProvider);
  await t.run();
  expect(ended).toHaveLength(3);
  expect(t.response).toHaveBeenCalledTimes(2);
  expect(t.errors).toEqual([]);
});

test('an unsampled run starts no hop span and reads no payload, and its context flows', async () => {
  useContext();
  const sampler: Sampler = new AlwaysOffSampler();
  const asked = jest.spyOn(sampler, 'shouldSample');
  const attributes = jest.fn();
  let inside: SpanContext | undefined;
  const t = traced({ tracerProvider: sdk({}, sampler).tracerProvider, attributes }, () => {
    inside = trace.getActiveSpan()?.spanContext();
    throw new Error('no');
  });
  await expect(t.run()).rejects.toThrow('no');
  expect(asked.mock.calls.map(([, , name, , given]) => [name, given])).toEqual([
    ['stimulate start', { 'cns.collateral': 'start' }],
  ]);
  expect(inside).toMatchObject({ traceId: asked.mock.calls[0]![1], traceFlags: 0 });
  expect(attributes).not.toHaveBeenCalled();
});

test.each<[string, Partial<SpanProcessor>, Sampler?]>([
  ['sampler', {}, { shouldSample: broken }],
  ['onStart', { onStart: broken }, undefined],
  ['onStart, for hops', { onStart: (span) => span.parentSpanContext && broken() }, undefined],
  ['onEnd', { onEnd: broken }, undefined],
])('an SDK that throws in %s harms no run and no provider call', async (_, processor, sampler) => {
  useContext();
  const { tracerProvider } = sdk(processor, sampler);
  const service = traceProvider('service', { get: async () => 42 }, { tracerProvider });
  let answer: unknown;
  const t = traced({ tracerProvider }, async () => void (answer = await service.get()));
  await t.run();
  expect(answer).toBe(42);
  expect(t.response).toHaveBeenCalledTimes(1);
  expect(t.errors[0]?.message).toBe('broken SDK');
});

test('off() ends every span although a processor throws at each', async () => {
  const { ended, tracerProvider } = sdk({ onEnd: broken });
  const go = latch();
  const t = traced({ tracerProvider }, () => go.opened);
  const runs = [t.run(), t.run()];
  t.off();
  expect(ended.slice(2)).toEqual(['b x', 'stimulate start', 'b x', 'stimulate start']);
  go.open();
  await Promise.all(runs);
});

test('what is no tracer provider is refused by name', () => {
  expect(() => tracing({ tracerProvider: trace.getTracer('oops') as never })).toThrow(
    'tracing: tracerProvider must be a TracerProvider, got an object.',
  );
});
