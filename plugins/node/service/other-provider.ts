// Traces through the application's own provider, which is flushed on request and never shut down.
import { isSpanContextValid, trace } from '@opentelemetry/api';
import type { Listener, LiveRun } from '../../../src/index.js';
import { flushProvider, hookListener, warn, within } from '../../common/index.js';
import type { Pushing } from '../../push/index.js';
import { SPAN_OPTIONS, type SpanNode } from '../../spans/hooks/index.js';
import { tracing } from '../../tracing/index.js';
import type { Settings } from './options.js';
import { warnOfSdk } from '../sdk/index.js';
import type { Sources } from './sources.js';

const RECORDER_ONLY = [
  'keep',
  'exporter',
  'resource',
  'maxBufferedSpans',
  'maxBufferedBytes',
  'spool',
  'exitTimeoutMs',
] as const;
const REMEDY = "set mode: 'recorder' or SYNAPTRACE_MODE=recorder";

export function throughProvider(sources: Sources, { owner, options }: Settings): Pushing {
  const unused = RECORDER_ONLY.filter((name) => options[name] !== undefined);
  if (unused.length) {
    warn(
      `${owner}: the application's tracer provider makes the spans, so these options have no effect: ${unused.join(', ')}. To use them, ${REMEDY}.`,
    );
  }
  const spanOptions = Object.fromEntries(SPAN_OPTIONS.map((name) => [name, options[name]]));
  const off = sources.addSole(warningOfLoss(owner, tracing(spanOptions)));
  return { flush: flushTheirs, shutdown: (timeoutMs) => (off(), flushTheirs(timeoutMs)) };
}

export async function flushTheirs(timeoutMs: number): Promise<void> {
  await within(timeoutMs, flushProvider(trace.getTracerProvider()));
}

/** Adds a warning to `listener`, for the first failed run that the provider's sampler rejected. */
function warningOfLoss(owner: string, listener: Listener): Listener {
  return hookListener(owner, (source) => {
    const hooks = listener.attach!(source);
    return {
      ...hooks,
      runEnd(run, state) {
        if (run.outcome === 'error' && isRejected(run)) {
          warnOfSdk(
            'lost',
            `${owner}: a run failed and has no trace, because the sampler of the application's tracer provider had rejected it. To keep every failed run, ${REMEDY}.`,
          );
        }
        hooks.runEnd!(run, state);
      },
    };
  });
}

function isRejected(run: LiveRun): boolean {
  const node = run.span as SpanNode | undefined;
  // An unsampled span that records may still be kept, as under the recorder's `spanProcessor`. One
  // with no ids is in a context where tracing is suppressed.
  return (
    !!node?.open && !node.kept && !node.span.isRecording() && isSpanContextValid(node.spanContext())
  );
}
