// Producer and consumer spans, by OpenTelemetry's messaging conventions.
import {
  context,
  INVALID_SPAN_CONTEXT,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import type { Job } from 'bullmq';
import { errorType, now, refuse, Warnings } from '../common/index.js';
import { isRecord } from './job-data.js';

const NO_SPAN = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

/**
 * Starts the spans of jobs. Nothing that a tracer, span processor or propagator throws reaches a
 * job.
 *
 * The spans are timed by the hops' clock. By default the SDK starts a span on a whole millisecond.
 * These spans would then start before their parents, and end before their children.
 */
export class JobSpans {
  readonly #owner: string;
  readonly #tracer: Tracer;
  readonly #warnings = new Warnings();

  constructor(owner: string, provider: TracerProvider = trace.getTracerProvider()) {
    if (typeof provider?.getTracer !== 'function')
      refuse(`${owner}: tracerProvider`, 'a TracerProvider', provider);
    this.#owner = owner;
    this.#tracer = provider.getTracer('synaptrace/bullmq');
  }

  send(queue: string): JobSpan {
    const attributes = messaging('send', queue);
    const options = { kind: SpanKind.PRODUCER, attributes, startTime: now() };
    return this.#start(`send ${queue}`, options, context.active());
  }

  process(job: Job, link: boolean, waitMs: number | undefined): JobSpan {
    // The active context is not used, as a worker's loop keeps that of the code which created it.
    let parent = ROOT_CONTEXT;
    try {
      const carrier: unknown = job.data?.trace;
      if (isRecord(carrier)) parent = propagation.extract(parent, carrier);
    } catch (error) {
      this.warn(error);
    }
    // The producer is a parent or a link, never both. Given a link to a span's own parent, Jaeger
    // stores the link and no parent.
    const producer = link ? trace.getSpanContext(parent) : undefined;
    const links = producer && isSpanContextValid(producer) ? [{ context: producer }] : undefined;
    const attributes = messaging('process', job.queueName);
    attributes['messaging.message.id'] = job.id;
    attributes['cns.job.attempt'] = job.attemptsMade + 1;
    if (waitMs !== undefined) attributes['cns.job.wait_time'] = waitMs / 1000;
    return this.#start(
      `process ${job.queueName}`,
      { kind: SpanKind.CONSUMER, attributes, links, startTime: now() },
      link ? trace.deleteSpan(parent) : parent,
    );
  }

  warn(error: unknown): void {
    this.#warnings.once('tracing', `${this.#owner}: tracing failed. Jobs are not affected.`, error);
  }

  #start(name: string, options: SpanOptions, parent: Context): JobSpan {
    try {
      const span = this.#tracer.startSpan(name, options, parent);
      return new JobSpan(this, span, trace.setSpan(parent, span));
    } catch (error) {
      this.warn(error);
      return new JobSpan(this, NO_SPAN, parent);
    }
  }
}

export class JobSpan {
  constructor(
    private readonly owner: JobSpans,
    private readonly span: Span,
    private readonly active: Context,
  ) {}

  around<T>(work: () => T): T {
    return context.with(this.active, work);
  }

  /** The trace context and baggage that travel with the job. */
  inject(): Record<string, string> {
    const carrier = {};
    try {
      propagation.inject(this.active, carrier);
    } catch (error) {
      this.owner.warn(error);
    }
    return carrier;
  }

  end(jobId?: string): void {
    this.#end(jobId === undefined ? undefined : { 'messaging.message.id': jobId });
  }

  defer(reason: Error): void {
    this.#end({ 'cns.job.deferred': errorType(reason) });
  }

  /**
   * Ends the span as failed. `description` must not be the text of a hop's error. That text belongs
   * on the hop's span, where `redact` applies.
   */
  fail(error: Error, description: string): void {
    this.#end({ 'error.type': errorType(error) }, description);
  }

  #end(attributes: Attributes | undefined, message?: string): void {
    try {
      if (attributes) this.span.setAttributes(attributes);
      if (message) this.span.setStatus({ code: SpanStatusCode.ERROR, message });
      this.span.end(now());
    } catch (error) {
      this.owner.warn(error);
    }
  }
}

function messaging(operation: string, queue: string): Attributes {
  return {
    'messaging.system': 'bullmq',
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': queue,
  };
}
