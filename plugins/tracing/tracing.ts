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
  /**
   * The tracer provider that makes the spans. The default is the global one, which may be
   * registered later.
   */
  tracerProvider?: TracerProvider;
}

/** Returns the given tracer provider, or else the API, which delegates to the registered one. */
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
    // An exemplar or the inspector may hold this node for a long time, and needs only the ids.
    this.span = trace.wrapSpanContext(span.spanContext());
    if (outputs) span.setAttribute(OUTPUT_COUNT, outputs.length);
    if (outputs?.length) span.setAttribute(OUTPUT_COLLATERALS, outputNames(outputs));
    span.end(hrTime(endedAt));
  }
}

/**
 * Creates a listener that makes a span for each run and each hop, through the application's
 * OpenTelemetry SDK. A hop's span is active while its dendrite runs.
 *
 * @example
 * ```ts
 * import type { CNS } from 'synaptrace';
 * import { tracing } from 'synaptrace/tracing';
 *
 * declare const cns: CNS;
 *
 * // The spans go to the tracer provider that the application's SDK has registered.
 * cns.addResponseListener(tracing({ ignore: ['heartbeat'] }));
 * ```
 */
export function tracing(options: TracingOptions = {}): Listener {
  requireOptions('tracing', options, ['tracerProvider', ...SPAN_OPTIONS]);
  const policy = new SpanPolicy('tracing', options);
  const tracer = chooseProvider('tracing', options).getTracer(SCOPE.name, SCOPE.version);

  // A span starts with only its template's attributes, so samplers see only those. The others are
  // set afterwards, because the SDK copies a span's initial attributes twice.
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
