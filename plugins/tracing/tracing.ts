import {
  TraceFlags,
  trace,
  type Span,
  type SpanContext,
  type TracerProvider,
} from '@opentelemetry/api';
import type { Listener, Signal } from '../../src/index.js';
import { hookListener, refuse, requireOptions } from '../common/index.js';
import {
  SPAN_OPTIONS,
  OpenRuns,
  spanHooks,
  SpanPolicy,
  type SpanMaker,
  type SpanNode,
  type SpanOptions,
} from '../spans/hooks/index.js';
import {
  OUTPUT_COLLATERALS,
  OUTPUT_COUNT,
  QUEUE_LENGTH,
  SCOPE,
  STIMULATION_ID,
  WAIT_TIME,
  hrTime,
  outputNames,
  runTemplate,
  waitSeconds,
  type SpanTemplate,
} from '../spans/index.js';

/** The options of `tracing()`. */
export interface TracingOptions extends SpanOptions {
  /** By default the global one, which may be registered later. */
  tracerProvider?: TracerProvider;
}

/** The given tracer provider, or else the API, which stands for whichever is registered. */
export function chooseProvider(
  owner: string,
  { tracerProvider = trace }: TracingOptions,
): TracerProvider {
  if (typeof tracerProvider?.getTracer === 'function') return tracerProvider;
  return refuse(`${owner}: tracerProvider`, 'a TracerProvider', tracerProvider);
}

class SdkSpan implements SpanNode {
  earlier: SpanNode | undefined;
  open = true;

  constructor(
    public span: Span,
    readonly hopId: number,
  ) {}

  get kept(): boolean {
    return (this.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;
  }

  spanContext(): SpanContext {
    return this.span.spanContext();
  }

  close(endedAt: number, outputs?: readonly Signal[]): void {
    const { span } = this;
    this.open = false;
    // An exemplar or the inspector may hold this for long, and needs no more than the ids.
    this.span = trace.wrapSpanContext(span.spanContext());
    if (outputs) span.setAttribute(OUTPUT_COUNT, outputs.length);
    if (outputs?.length) span.setAttribute(OUTPUT_COLLATERALS, outputNames(outputs));
    span.end(hrTime(endedAt));
  }
}

/** A listener that makes a span for each run and hop through the application's OpenTelemetry SDK. */
export function tracing(options: TracingOptions = {}): Listener {
  requireOptions('tracing', options, ['tracerProvider', ...SPAN_OPTIONS]);
  const policy = new SpanPolicy('tracing', options);
  const tracer = chooseProvider('tracing', options).getTracer(SCOPE.name, SCOPE.version);

  // Only the template is there for samplers to see: the SDK copies a span's first attributes twice.
  const maker: SpanMaker<SpanTemplate> = {
    prepare: (template) => template,
    startRun(live, parent) {
      const { name, attributes } = runTemplate(live.collateral);
      const span = tracer.startSpan(
        name,
        { attributes, startTime: hrTime(live.startedAt) },
        parent,
      );
      if (span.isRecording()) span.setAttribute(STIMULATION_ID, live.id);
      return new SdkSpan(span, 0);
    },
    startHop(hop, { name, attributes }, live, parent) {
      const span = tracer.startSpan(name, { attributes, startTime: hrTime(hop.startedAt) }, parent);
      span.setAttribute(STIMULATION_ID, live.id);
      span.setAttribute(WAIT_TIME, waitSeconds(hop.queuedAt, hop.startedAt));
      span.setAttribute(QUEUE_LENGTH, live.queueLength);
      return new SdkSpan(span, hop.id);
    },
  };
  const open = new OpenRuns();
  return hookListener('tracing', () => spanHooks(maker, policy, open));
}
