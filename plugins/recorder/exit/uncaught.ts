// Puts the error that ends the process on the span that it came from.
//
// When an error is not caught, nobody knows yet whether the application will survive it. So the
// error is only noted, with the active context. It is recorded if the process then ends because of
// it. Node and the application's handler both go on in that context, which is how an exit or a
// shutdown can be traced back to the error.
import {
  context,
  trace,
  type Attributes,
  type Context,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { toError } from '../../../src/index.js';
import { now, realNow, type Redact } from '../../common/index.js';
import {
  isRecorded,
  markFailed,
  recordFailure,
  redactOf,
  type OpenRuns,
} from '../../spans/hooks/index.js';
import { hrTime } from '../../spans/index.js';
import { OpenSdkSpan, type OpenSpans } from '../span/index.js';

/** How long the application's handler may take to shut down or to exit. */
const HANDLER_MS = 10_000;
/**
 * A handler can lose its context, as in the callback of `server.close`. So an exit with a failing
 * code also counts as the error's doing, if it comes this soon.
 */
const FAILING_EXIT_MS = 1000;
/** More errors often follow while a handler cleans up. The earliest ones are noted. */
const MAX_NOTED = 10;

const SPAN_NAMES = {
  uncaughtException: 'uncaught exception',
  unhandledRejection: 'unhandled rejection',
};
/** The span above the error may have been sampled out, so the error's own span repeats these. */
const PLACE_KEYS = ['cns.neuron', 'cns.collateral', 'cns.module'];

/** The recorder's own spans and an SDK's have both of these shapes. */
type RecordedSpan = Span & ReadableSpan;

interface Noted {
  readonly thrown: unknown;
  readonly origin: NodeJS.UncaughtExceptionOrigin;
  readonly context: Context;
  /** The time by `realNow()`, and since the epoch. */
  readonly tick: number;
  readonly time: number;
}

export class UncaughtErrors {
  #noted: Noted[] = [];

  constructor(
    private readonly tracer: Tracer,
    private readonly openRuns: OpenRuns,
    private readonly openSpans: OpenSpans,
    private readonly redact: Redact,
  ) {}

  note(thrown: unknown, origin: NodeJS.UncaughtExceptionOrigin): void {
    const active = context.active();
    const span = trace.getSpan(active);
    if (!span || !this.openSpans.partOf(span)) return;
    // The last place is always the latest error's, because that one may be fatal.
    this.#noted.splice(MAX_NOTED - 1);
    this.#noted.push({ thrown, origin, context: active, tick: realNow(), time: now() });
  }

  /** Forgets the errors that the application has survived. */
  sweep(): void {
    if (this.#noted.length)
      this.#noted = this.#noted.filter(({ tick }) => realNow() - tick < HANDLER_MS);
  }

  /** Records the errors that led to the present exit, or without a code to the present shutdown. */
  record(exitCode = 0): void {
    this.sweep();
    const active = context.active();
    const since = exitCode ? realNow() - FAILING_EXIT_MS : Infinity;
    for (const noted of this.#noted.splice(0))
      if (noted.context === active || noted.tick > since) this.#record(noted);
  }

  #record({ thrown, origin, context, time }: Noted): void {
    const error = toError(thrown);
    const redact = redactOf(context) ?? this.redact;
    const span = trace.getSpan(context) as RecordedSpan;
    // A run's own rejection has its `exception` event already.
    const record = isRecorded(error) ? markFailed : recordFailure;
    if (span.isRecording()) record(span, error, redact, hrTime(time));
    else if (!isRecorded(error)) {
      const options = { startTime: hrTime(time), attributes: placeOf(span) };
      const late = this.tracer.startSpan(SPAN_NAMES[origin], options, context);
      recordFailure(late, error, redact, hrTime(time));
      late.end(hrTime(time));
    }
    const run = this.#runOf(span);
    if (run) markFailed(run, error, redact);
  }

  /** The span of the nearest open run above `span`, if the spans between them are still open. */
  #runOf(span: RecordedSpan): Span | undefined {
    const { id3 } = this.openSpans.partOf(span)!;
    const inTrace = (each: object): boolean => this.openSpans.partOf(each)?.id3 === id3;
    const parents = new Map<string, string | undefined>();
    const open = this.openSpans
      .all()
      .map((each) => (each instanceof OpenSdkSpan ? each.span : each));
    for (const each of [span, ...open.filter(inTrace)])
      parents.set(each.spanContext().spanId, each.parentSpanContext?.spanId);
    const runs = new Map<string, Span>();
    for (const { root, last } of this.openRuns.all()) {
      if (!inTrace(root.span)) continue;
      runs.set(root.spanContext().spanId, root.span);
      for (let node = last; node; node = node.earlier)
        runs.set(node.spanContext().spanId, root.span);
    }
    let id: string | undefined = span.spanContext().spanId;
    // The walk is bounded, because an SDK's id generator could make the ids form a circle.
    for (let steps = parents.size; steps && id && !runs.has(id); steps--) id = parents.get(id);
    return runs.get(id ?? '');
  }
}

function placeOf({ attributes }: RecordedSpan): Attributes {
  return Object.fromEntries(PLACE_KEYS.map((key) => [key, attributes[key]]));
}
