import { SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { toMs } from '../../spans/index.js';
import { SdkSpanData, type SpanSink, type Trace } from '../span/index.js';
import { isSampled } from './head-sampler.js';

/**
 * Puts an SDK's spans in the recorder's buffer. Such a span keeps its trace open until it ends, and
 * is kept or sampled out with that trace.
 */
export function sdkSpans(sink: SpanSink): Pick<SpanProcessor, 'onStart' | 'onEnd'> {
  // The trace is stored on the span. A WeakMap entry for each would slow every garbage collection.
  const key = Symbol('synaptrace.trace');
  type Noted = ReadableSpan & { [key]?: Trace };

  function begin(span: ReadableSpan): Trace {
    const context = span.spanContext();
    const trace = sink.find(toMs(span.startTime), context.traceId);
    sink.begin(trace, isSampled(context));
    return trace;
  }

  return {
    onStart(span) {
      if (!sink.closed) (span as Noted)[key] = begin(span);
    },
    onEnd(span) {
      const data = new SdkSpanData(span, (span as Noted)[key] ?? begin(span));
      sink.end(data, data.endedAt, span.status.code === SpanStatusCode.ERROR);
    },
  };
}
