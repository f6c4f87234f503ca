// Events, links and exceptions, by the rules of OpenTelemetry's specification.
import {
  SpanStatusCode,
  type Attributes,
  type AttributeValue,
  type Exception,
  type HrTime,
  type Link,
  type TimeInput,
} from '@opentelemetry/api';
import { isTimeInput, isTimeInputHrTime, millisToHrTime } from '@opentelemetry/core';
import { epochOffset, now } from '../../common/index.js';
import { hrTime } from '../../spans/index.js';
import { limitAttributes, type SpanLimits } from './limits.js';
import type { Details } from './span-data.js';

export function emptyDetails(): Details {
  return {
    startTime: undefined,
    endTime: undefined,
    attributes: undefined,
    status: { code: SpanStatusCode.UNSET },
    events: [],
    links: [],
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

export function attributesOf(pairs: readonly unknown[] = []): Attributes {
  const attributes: Attributes = {};
  for (let at = 0; at < pairs.length; at += 2)
    attributes[pairs[at] as string] = pairs[at + 1] as AttributeValue;
  return attributes;
}

/**
 * Converts a time that the caller gave, or returns undefined if the value is not a time. As in the
 * SDK, a number is a reading of `performance.now()` if it can be one. Otherwise it is milliseconds
 * since the epoch.
 */
export function givenTime(time: unknown): HrTime | undefined {
  if (time === undefined) return undefined;
  if (isTimeInputHrTime(time)) return Number.isFinite(time[0] + time[1]) ? [...time] : undefined;
  const ms = typeof time === 'number' || time instanceof Date ? Number(time) : NaN;
  if (!Number.isFinite(ms)) return undefined;
  const tick = performance.now();
  return typeof time === 'number' && ms <= tick
    ? hrTime(ms + epochOffset(tick))
    : millisToHrTime(ms);
}

/**
 * Adds an event. Past the limit the oldest event is dropped, so a hop's exception, which comes
 * last, always stays.
 */
export function addEvent(
  details: Details,
  limits: SpanLimits,
  name: string,
  attributesOrTime: Attributes | TimeInput | undefined,
  time: TimeInput | undefined,
): void {
  const given = isTimeInput(attributesOrTime) ? undefined : attributesOrTime;
  const limited = limitAttributes(given, limits.eventAttributes, limits.valueLength, false);
  const count = details.events.push({
    name: String(name),
    time: givenTime(time) ?? givenTime(attributesOrTime) ?? hrTime(now()),
    attributes: limited.attributes,
    droppedAttributesCount: limited.droppedAttributesCount,
  });
  if (count > limits.events && details.events.shift()) details.droppedEventsCount++;
}

export function addLink(
  details: Details,
  limits: SpanLimits,
  link: Link,
  structured: boolean,
): void {
  const { linkAttributes, valueLength } = limits;
  const count = details.links.push({
    context: link?.context,
    ...limitAttributes(link?.attributes, linkAttributes, valueLength, structured),
  });
  if (count > limits.links && details.links.shift()) details.droppedLinksCount++;
}

/** The attributes of an `exception` event, or undefined if there is nothing to say. */
export function exceptionAttributes(exception: Exception): Attributes | undefined {
  const error = typeof exception === 'string' ? { message: exception } : (exception ?? {});
  const type = error.code ? String(error.code) : error.name;
  if (!type && !error.message) return undefined;
  return {
    'exception.type': type || undefined,
    'exception.message': error.message || undefined,
    'exception.stacktrace': error.stack || undefined,
  };
}
