// Collects the application's own spans, by trace. A run's record refers to its trace, so the spans
// are kept for as long as the run is.
import { cutEnd } from '../../common/index.js';
import { STIMULATION_ID, toMs } from '../../spans/index.js';
import type { AttributeValue, EventView } from '../protocol/index.js';
import type { RunRecord } from './records.js';
import type { Store } from './store.js';
import { redactAttributes, weigh, type RedactAndCut } from './text.js';

const MAX_TRACE_BYTES = 2 ** 18;
const MAX_EVENTS = 8;
/**
 * The size of one generation of traces. A trace with no running run still accepts late spans for
 * one to two generations.
 */
const GENERATION_TRACES = 1000;
const GENERATION_BYTES = 2 ** 22;
const STATUS_ERROR = 2;

/** A time since the epoch, as OpenTelemetry gives it. */
type HrTime = readonly [seconds: number, nanoseconds: number];

/** The part of OpenTelemetry's `ReadableSpan` that the inspector reads. */
interface EndedSpan {
  readonly name: string;
  readonly kind: number;
  spanContext(): { traceId: string; spanId: string };
  readonly parentSpanContext?: { spanId: string };
  readonly startTime: HrTime;
  readonly endTime: HrTime;
  readonly status: { code: number; message?: string };
  readonly attributes: object;
  readonly events: readonly { name: string; time: HrTime; attributes?: object }[];
  readonly instrumentationScope: { name: string };
}

/** An OpenTelemetry `SpanProcessor`, declared here so that the inspector needs no SDK package. */
export interface InspectorSpanProcessor {
  /** Tells the inspector that spans are being made, so that it matches runs with their traces. */
  onStart(): void;
  /** Records the span, to show it under its hop. The spans of runs and hops are skipped. */
  onEnd(span: EndedSpan): void;
  /** Does nothing, because the inspector exports no spans. */
  forceFlush(): Promise<void>;
  /** Does nothing. Use the inspector's `close` to stop it. */
  shutdown(): Promise<void>;
}

/** One of the application's spans. All its times are milliseconds since the epoch. */
export interface SpanRecord {
  readonly spanId: string;
  readonly parentSpanId: string | undefined;
  readonly name: string;
  readonly kind: number;
  readonly scope: string;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly failure: string | undefined;
  readonly attributes: Record<string, AttributeValue>;
  readonly events: EventView[];
}

export class Trace {
  readonly spans: SpanRecord[] = [];
  bytes = 0;
  omitted = 0;
  /** How many of the store's running runs belong to this trace. */
  running = 0;

  constructor(readonly id: string) {}
}

export class Traces {
  /**
   * Whether any span has been seen. Until then, runs are spared the cost of joining their traces.
   */
  #used = false;
  #closed = false;
  readonly #held = new Map<string, Trace>();
  #current = new Map<string, Trace>();
  #previous = new Map<string, Trace>();
  #bytes = 0;

  constructor(
    private readonly store: Store,
    private readonly redact: RedactAndCut,
  ) {}

  readonly processor: InspectorSpanProcessor = {
    onStart: () => this.#use(),
    onEnd: (span) => {
      try {
        this.#use();
        // Run and hop spans have this attribute, and are known already.
        if (!this.#closed && !(STIMULATION_ID in span.attributes)) this.#add(span);
      } catch {
        // An SDK does not shield `span.end()` from its processors.
      }
    },
    forceFlush: () => Promise.resolve(),
    shutdown: () => Promise.resolve(),
  };

  join(run: RunRecord): void {
    const id = this.#used && !run.trace && run.traceId;
    if (!id) return;
    run.trace = this.#find(id);
    if (run.setIndex >= 0 && !run.trace.running++) this.#held.set(id, run.trace);
  }

  /** Notes that a run has ended. Call this while the store still counts the run as running. */
  leave({ trace, setIndex }: RunRecord): void {
    if (!trace || setIndex < 0 || --trace.running) return;
    this.#held.delete(trace.id);
    this.#remember(trace);
  }

  close(): void {
    this.#closed = true;
    for (const each of [this.#held, this.#current, this.#previous]) each.clear();
  }

  #use(): void {
    if (this.#used) return;
    this.#used = true;
    for (const run of this.store.running) this.join(run);
  }

  #find(id: string): Trace {
    const known = this.#held.get(id) ?? this.#current.get(id) ?? this.#previous.get(id);
    return known ?? this.#remember(new Trace(id));
  }

  #remember(trace: Trace): Trace {
    if (this.#current.size >= GENERATION_TRACES || this.#bytes > GENERATION_BYTES) {
      [this.#previous, this.#current, this.#bytes] = [this.#current, new Map(), 0];
    }
    this.#current.set(trace.id, trace);
    return trace;
  }

  #add(span: EndedSpan): void {
    const { traceId, spanId } = span.spanContext();
    const trace = this.#find(traceId);
    if (trace.bytes > MAX_TRACE_BYTES) return void trace.omitted++;
    const { code, message = '' } = span.status;
    const record: SpanRecord = {
      spanId,
      parentSpanId: span.parentSpanContext?.spanId,
      name: this.redact(span.name, 'span.name', 200),
      kind: span.kind,
      scope: cutEnd(span.instrumentationScope.name, 200),
      startedAt: toMs(span.startTime),
      endedAt: toMs(span.endTime),
      failure: code === STATUS_ERROR ? this.redact(message, 'exception.message', 500) : undefined,
      attributes: redactAttributes(span.attributes, this.redact),
      events: span.events.slice(0, MAX_EVENTS).map(({ name, time, attributes = {} }) => ({
        name: this.redact(name, 'event.name', 200),
        at: toMs(time),
        attributes: redactAttributes(attributes, this.redact),
      })),
    };
    const bytes = [record, ...record.events].reduce(
      (sum, each) => sum + weigh(each.attributes),
      300,
    );
    trace.spans.push(record);
    trace.bytes += bytes;
    this.#bytes += bytes;
    if (!trace.running) this.store.grew(bytes);
  }
}
