// A refused run has no span of its own, or an overload would push real failures out of the buffer.
import { context, createContextKey, trace, type Span } from '@opentelemetry/api';
import { REJECTED } from '../index.js';

/** Under this key of `@opentelemetry/core`, the HTTP instrumentation keeps the request's span. */
const RPC_METADATA = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');

/** Marks the caller's span, and the request's, which is the one that `keep.rule` sees. */
export function noteRefusal(reason: string): void {
  const active = context.active();
  const request = active.getValue(RPC_METADATA) as { span?: Span } | undefined;
  trace.getSpan(active)?.setAttribute(REJECTED, reason);
  request?.span?.setAttribute(REJECTED, reason);
}
