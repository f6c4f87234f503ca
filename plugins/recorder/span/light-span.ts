import {
  SpanStatusCode,
  TraceFlags,
  isSpanContextValid,
  trace as traceApi,
  type Attributes,
  type AttributeValue,
  type Context,
  type Exception,
  type HrTime,
  type Link,
  type Span,
  type SpanContext,
  type SpanKind,
  type SpanStatus,
  type TimeInput,
  type TraceState,
} from '@opentelemetry/api';
import { hrTimeDuration } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import { micros } from '../../tracing/conventions.js';
import {
  addEvent,
  addLink,
  emptyDetails,
  exceptionAttributes,
  givenTime,
  toMs,
} from './details.js';
import { hexToWord, randomWord, spanIdOf } from './ids.js';
import { isKey, limitValue } from './limits.js';
import type { Recording } from './recording.js';
import type { Details, Origin, SpanData } from './span-data.js';
import type { Trace } from './trace.js';

/** A span of the same recorder, whose ids need not become text, or the ids of any other. */
export type Parent = LightSpan | SpanContext | undefined;

/**
 * The recorder's span: a few integers and a flat list of attributes. Some instrumentations read the
 * fields of the SDK's span, so it has those too, as getters that do their work only when asked.
 */
export class LightSpan implements Span, ReadableSpan, SpanData {
  readonly trace: Trace;
  next: SpanData | undefined;
  readonly idHigh = randomWord() || 1;
  readonly idLow = randomWord();
  readonly parentHigh: number = 0;
  readonly parentLow: number = 0;
  readonly remoteParent: boolean = false;
  readonly traceFlags: number;
  readonly traceState: TraceState | undefined;
  startSeconds = 0;
  startNanos = 0;
  endSeconds = 0;
  endNanos = 0;
  pairs: unknown[] | undefined;
  details: Details | undefined;
  ended = false;
  /** Private, so that a logger which is handed the span does not walk into the buffer. */
  readonly #recording: Recording;
  /** What `performance.now()` lacked of the epoch at its start, so that no clock change bends its length. */
  readonly #clockOffset: number;
  #context: SpanContext | undefined;

  constructor(
    recording: Recording,
    readonly origin: Origin,
    public name: string,
    readonly kind: SpanKind,
    parent: Parent,
    startedAt: number,
    clockOffset: number,
  ) {
    const { sink, sampler } = recording;
    this.#recording = recording;
    this.#clockOffset = clockOffset;
    let trace: Trace;
    if (parent === undefined) trace = sink.find(startedAt);
    else if (#recording in parent) {
      trace = parent.trace.open > 0 ? parent.trace : sink.find(startedAt, parent.trace.id);
      this.parentHigh = parent.idHigh;
      this.parentLow = parent.idLow;
    } else {
      trace = sink.find(startedAt, parent.traceId);
      this.parentHigh = hexToWord(parent.spanId, 0);
      this.parentLow = hexToWord(parent.spanId, 1);
      this.remoteParent = parent.isRemote === true;
    }
    const sampled = sampler.samples(parent, trace.id2, trace.id3);
    this.trace = trace;
    this.traceFlags = sampled ? TraceFlags.SAMPLED : TraceFlags.NONE;
    this.traceState = parent?.traceState;
    const total = micros(startedAt);
    this.startSeconds = Math.floor(total / 1e6);
    this.startNanos = ((total - this.startSeconds * 1e6) * 1000) | 0;
    sink.begin(trace, sampled);
  }

  /** The parent of a span that `recording` starts in this context. */
  static parentIn(context: Context, recording: Recording): Parent {
    const span = traceApi.getSpan(context);
    if (span === undefined) return undefined;
    if (#recording in span && span.#recording === recording) return span;
    const ids = span.spanContext();
    return ids && isSpanContextValid(ids) ? ids : undefined;
  }

  spanContext(): SpanContext {
    return (this.#context ??= {
      traceId: this.#recording.sink.publish(this.trace),
      spanId: spanIdOf(this.idHigh, this.idLow),
      traceFlags: this.traceFlags,
      traceState: this.traceState,
    });
  }

  isRecording(): boolean {
    return !this.ended;
  }

  setAttribute(key: string, given: AttributeValue | undefined): this {
    if (this.ended || !isKey(key)) return this;
    const { limits } = this.#recording;
    const value = limitValue(given, limits.valueLength, this.structured);
    if (value === undefined) return this;
    const object = this.details?.attributes;
    if (object !== undefined) {
      if (Object.hasOwn(object, key) || Object.keys(object).length < limits.attributes)
        object[key] = value as AttributeValue;
      else this.#details().droppedAttributesCount++;
      return this;
    }
    const { pairs } = this;
    const length = pairs === undefined ? 0 : pairs.length;
    let at = 0;
    while (at < length && pairs![at] !== key) at += 2;
    if (at < length) pairs![at + 1] = value;
    else if (length >= 2 * limits.attributes) this.#details().droppedAttributesCount++;
    else if (pairs === undefined) this.pairs = [key, value];
    else pairs.push(key, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const key in attributes)
      if (Object.prototype.hasOwnProperty.call(attributes, key))
        this.setAttribute(key, attributes[key]);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (!this.ended)
      addEvent(this.#details(), this.#recording.limits, name, attributesOrTime, time);
    return this;
  }

  addLink(link: Link): this {
    if (!this.ended) addLink(this.#details(), this.#recording.limits, link, this.structured);
    return this;
  }

  addLinks(links: Link[]): this {
    for (const link of links) this.addLink(link);
    return this;
  }

  /** Ok is final, Unset changes nothing, and only Error has a message. */
  setStatus({ code, message }: SpanStatus): this {
    if (this.ended || this.details?.status.code === SpanStatusCode.OK) return this;
    if (code === SpanStatusCode.OK) this.#details().status = { code };
    else if (code === SpanStatusCode.ERROR)
      this.#details().status = typeof message === 'string' ? { code, message } : { code };
    return this;
  }

  updateName(name: string): this {
    if (!this.ended) this.name = String(name);
    return this;
  }

  recordException(exception: Exception, time?: TimeInput): void {
    const attributes = exceptionAttributes(exception);
    if (attributes) this.addEvent('exception', attributes, time);
  }

  end(time?: TimeInput): void {
    if (this.ended) return;
    const given = givenTime(time);
    const endedAt = given === undefined ? performance.now() + this.#clockOffset : toMs(given);
    this.stop(endedAt, given);
    this.#recording.watcher?.onEnd(this);
    this.report(endedAt, this.details?.status.code === SpanStatusCode.ERROR);
  }

  release(): void {
    this.next = undefined;
  }

  /** From the first read on the attributes live in this object, since some write to it too. */
  get attributes(): Attributes {
    const details = this.#details();
    if (details.attributes === undefined) {
      const { pairs = [] } = this;
      details.attributes = {};
      for (let at = 0; at < pairs.length; at += 2)
        details.attributes[pairs[at] as string] = pairs[at + 1] as AttributeValue;
      this.pairs = undefined;
    }
    return details.attributes;
  }

  get parentSpanContext(): SpanContext | undefined {
    if (!this.parentHigh && !this.parentLow) return undefined;
    const spanId = spanIdOf(this.parentHigh, this.parentLow);
    return { ...this.spanContext(), spanId, ...(this.remoteParent && { isRemote: true }) };
  }

  get startTime(): HrTime {
    return [this.startSeconds, this.startNanos];
  }

  get endTime(): HrTime {
    return [this.endSeconds, this.endNanos];
  }

  get duration(): HrTime {
    return this.ended ? hrTimeDuration(this.startTime, this.endTime) : [-1, -1];
  }

  get status(): SpanStatus {
    return this.#details().status;
  }

  get events(): TimedEvent[] {
    return this.#details().events;
  }

  get links(): Link[] {
    return this.#details().links;
  }

  get droppedAttributesCount(): number {
    return this.#details().droppedAttributesCount;
  }

  get droppedEventsCount(): number {
    return this.#details().droppedEventsCount;
  }

  get droppedLinksCount(): number {
    return this.#details().droppedLinksCount;
  }

  get resource(): Resource {
    return this.origin.resource;
  }

  get instrumentationScope(): Origin['scope'] {
    return this.origin.scope;
  }

  /** Whether an attribute may be a map, where the installed SDK allows that. */
  protected get structured(): boolean {
    return true;
  }

  /** Sets its end, which is never before its start. `exact` keeps the nanoseconds of a given time. */
  protected stop(endedAt: number, exact: HrTime | undefined): void {
    const total = micros(endedAt);
    const seconds = exact === undefined ? Math.floor(total / 1e6) : exact[0];
    const nanos = exact === undefined ? ((total - seconds * 1e6) * 1000) | 0 : exact[1];
    const early = (seconds - this.startSeconds) * 1e9 + nanos < this.startNanos;
    this.endSeconds = early ? this.startSeconds : seconds;
    this.endNanos = early ? this.startNanos : nanos;
    this.ended = true;
  }

  protected report(endedAt: number, failed: boolean): void {
    this.#recording.sink.end(this, endedAt, failed);
  }

  #details(): Details {
    return (this.details ??= emptyDetails());
  }
}
