import {
  ProxyTracerProvider,
  type Context,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import { flushUnsent } from '../../common/index.js';
import type { Recorder } from '../../recorder/pipeline/index.js';

/** A provider with no delegate, whose tracers record nothing. */
const IDLE = new ProxyTracerProvider();

/**
 * Starts each span with the oldest running recorder. A tracer that was obtained before `observe()`
 * was shut down and called again therefore still works afterwards.
 */
class ForwardingTracer implements Tracer {
  readonly #recorders: readonly Recorder[];
  readonly #scope: Parameters<TracerProvider['getTracer']>;
  #recorder: Recorder | undefined;
  #tracer: Tracer | undefined;

  constructor(recorders: readonly Recorder[], scope: Parameters<TracerProvider['getTracer']>) {
    this.#recorders = recorders;
    this.#scope = scope;
  }

  startSpan(name: string, options?: SpanOptions, context?: Context): Span {
    return this.#current().startSpan(name, options, context);
  }

  startActiveSpan(...given: unknown[]): never {
    const tracer = this.#current();
    return Reflect.apply(tracer.startActiveSpan, tracer, given) as never;
  }

  #current(): Tracer {
    const first = this.#recorders[0];
    if (this.#tracer !== undefined && first === this.#recorder) return this.#tracer;
    this.#recorder = first;
    return (this.#tracer = (first?.tracerProvider ?? IDLE).getTracer(...this.#scope));
  }
}

/**
 * Makes the global tracer provider. Serverless instrumentations look for its `forceFlush`, so that
 * sends what is pushed too.
 */
export function forwardingProvider(
  recorders: readonly Recorder[],
): TracerProvider & { forceFlush(): Promise<void> } {
  return {
    getTracer: (...scope) => new ForwardingTracer(recorders, scope),
    forceFlush: async () => void (await flushUnsent()),
  };
}
