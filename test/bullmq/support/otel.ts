import { context, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from '@opentelemetry/core';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';

/** Registers a real SDK for each test of a suite. Returns a function that gives the ended spans. */
export function useSdk() {
  const exporter = new InMemorySpanExporter();
  beforeEach(() => {
    exporter.reset();
    const spanProcessors = [new SimpleSpanProcessor(exporter)];
    const propagators = [new W3CTraceContextPropagator(), new W3CBaggagePropagator()];
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  });
  afterEach(() => [context, propagation, trace].forEach((api) => api.disable()));
  return (name?: string) => exporter.getFinishedSpans().filter((s) => !name || s.name === name);
}
