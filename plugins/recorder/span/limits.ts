// The OTEL_* limits of a span, and what counts as an attribute.
import type { Attributes, AttributeValue } from '@opentelemetry/api';
import * as core from '@opentelemetry/core';
import { cutText } from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import { copyValue } from './memory.js';

export type SpanLimits = Readonly<
  Record<
    'attributes' | 'events' | 'links' | 'eventAttributes' | 'linkAttributes' | 'valueLength',
    number
  >
>;

export function spanLimitsFromEnv(): SpanLimits {
  const limit = (name: string): number | undefined => envInteger(`OTEL_${name}_LIMIT`, 0);
  const general = limit('ATTRIBUTE_COUNT') ?? 128;
  return {
    attributes: limit('SPAN_ATTRIBUTE_COUNT') ?? general,
    events: limit('SPAN_EVENT_COUNT') ?? 128,
    links: limit('SPAN_LINK_COUNT') ?? 128,
    // The specification's names come first, then those that the JavaScript SDK reads.
    eventAttributes:
      limit('EVENT_ATTRIBUTE_COUNT') ?? limit('SPAN_ATTRIBUTE_PER_EVENT_COUNT') ?? general,
    linkAttributes:
      limit('LINK_ATTRIBUTE_COUNT') ?? limit('SPAN_ATTRIBUTE_PER_LINK_COUNT') ?? general,
    valueLength:
      limit('SPAN_ATTRIBUTE_VALUE_LENGTH') ?? limit('ATTRIBUTE_VALUE_LENGTH') ?? Infinity,
  };
}

type CleanAttributes = (
  attributes: object,
  limits: { attributeCountLimit: number; attributeValueLengthLimit: number },
) => { attributes?: Attributes };

/**
 * Only SDK 3 has this function. Its spans also accept maps, bytes and null as attributes, and so do
 * ours when SDK 3 is installed.
 */
const cleanAttributes = Reflect.get(core, 'cleanAttributes') as CleanAttributes | undefined;

export function isKey(key: unknown): key is string {
  return typeof key === 'string' && key !== '' && key !== '__proto__';
}

/**
 * Returns the value as a span stores it, or undefined if it is not a valid attribute. `structured`
 * also allows the further kinds of value that the installed SDK accepts.
 */
export function limitValue(value: unknown, maxLength: number, structured: boolean): unknown {
  if (typeof value === 'string')
    return value.length > maxLength ? cutText(value, maxLength) : value;
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  if (typeof value !== 'object') return undefined;
  if (Array.isArray(value) && core.isAttributeValue(value))
    return value.map((each: unknown) => limitValue(each, maxLength, false) ?? null);
  if (!structured || !cleanAttributes) return undefined;
  const limits = { attributeCountLimit: 1, attributeValueLengthLimit: maxLength || 1 };
  return copyValue(cleanAttributes({ value }, limits).attributes?.value);
}

/** Applies the limits to the attributes of an event or a link. */
export function limitAttributes(
  given: Attributes | undefined,
  maxCount: number,
  maxLength: number,
  structured: boolean,
): { attributes: Attributes; droppedAttributesCount: number } {
  const attributes: Attributes = {};
  let count = 0;
  for (const key of typeof given === 'object' && given ? Object.keys(given) : []) {
    const value = limitValue(given![key], maxLength, structured);
    if (value !== undefined && isKey(key) && count++ < maxCount)
      attributes[key] = value as AttributeValue;
  }
  return { attributes, droppedAttributesCount: Math.max(0, count - maxCount) };
}
