// The recorder beside Sentry's tracer provider.
//
// Sentry sends a span only as part of the tree below one of its own root spans. One that started
// below a hop's span would be lost. So Sentry's span stays the active one in a dendrite, and the
// hop's span travels under a key of its own, where a run that starts in the hop finds it.
//
// Sentry's traces also go to another backend than ours. A run therefore takes the ids of Sentry's
// trace, and neither its sampling decision nor its `tracestate`, which can hold a URL.
import {
  ROOT_CONTEXT,
  SamplingDecision,
  TraceFlags,
  context,
  createContextKey,
  isSpanContextValid,
  trace,
  type Context,
  type Span,
  type SpanContext,
} from '@opentelemetry/api';
import type { Listener } from '../../../src/index.js';
import { hookListener } from '../../common/index.js';
import type { Recorder } from '../../recorder/pipeline/index.js';

/** Sentry's context manager puts its scopes into every context, under this key. */
const SCOPES = createContextKey('sentry_scopes');
const SENTRY_SPAN = createContextKey('synaptrace span of Sentry');
const HOP_SPAN = createContextKey('synaptrace span of the hop');

/** The trace that Sentry gives errors when no span is active. Only a request's has a span id. */
interface Propagation {
  traceId: string;
  propagationSpanId?: string;
}

interface Scope {
  getPropagationContext?(): Propagation;
  setPropagationContext?(propagation: Propagation): void;
}

const scopeIn = (active: Context): Scope | undefined =>
  (active.getValue(SCOPES) as { scope?: Scope } | undefined)?.scope;

export function sentryOwnsContext(): boolean {
  return context.with(ROOT_CONTEXT, () => scopeIn(context.active()) !== undefined);
}

/** The ids of the trace that Sentry is in, if that is not the one which the whole process shares. */
function sentryIds(active: Context): SpanContext | undefined {
  const { traceId = '', propagationSpanId: spanId = '' } =
    scopeIn(active)?.getPropagationContext?.() ?? {};
  return [trace.getSpanContext(active), { traceId, spanId, traceFlags: TraceFlags.NONE }].find(
    (ids) => ids && isSpanContextValid(ids),
  );
}

export function besideSentry(owner: string, recorder: Recorder): Listener {
  function parentIn(active: Context): Span | undefined {
    const hop = active.getValue(HOP_SPAN) as Span | undefined;
    const ids = sentryIds(active);
    if (!ids || ids.traceId === hop?.spanContext().traceId) return hop;
    const { traceId, spanId } = ids;
    const { decision, traceState } = recorder.sampler.shouldSample(
      ROOT_CONTEXT,
      traceId,
      '',
      0,
      {},
      [],
    );
    const sampled = decision === SamplingDecision.RECORD_AND_SAMPLED;
    const traceFlags = sampled ? TraceFlags.SAMPLED : TraceFlags.NONE;
    return trace.wrapSpanContext({ traceId, spanId, traceFlags, traceState });
  }

  return hookListener(owner, (source) => {
    const hooks = recorder.attach!(source);
    return {
      ...hooks,
      runStart(run, signal, stimulationContext) {
        const active = context.active();
        const parent = parentIn(active);
        const outer = withSpan(active, parent).setValue(SENTRY_SPAN, trace.getSpan(active));
        return context.with(outer, () => {
          const state = hooks.runStart!(run, signal, stimulationContext);
          // This run starts a trace. The scope is a copy by now, so only its own errors join that.
          const scope = parent ? undefined : scopeIn(context.active());
          const propagation = scope?.getPropagationContext?.();
          if (propagation && run.span) {
            const { traceId } = run.span.spanContext();
            scope!.setPropagationContext?.({ ...propagation, traceId });
          }
          return state;
        });
      },
      around(call, state) {
        if (state === undefined) return;
        const hop = state as Context;
        const active = withSpan(hop, hop.getValue(SENTRY_SPAN) as Span | undefined);
        context.with(active.setValue(HOP_SPAN, trace.getSpan(hop)), call);
      },
    };
  });
}

function withSpan(base: Context, span: Span | undefined): Context {
  return span ? trace.setSpan(base, span) : trace.deleteSpan(base);
}
