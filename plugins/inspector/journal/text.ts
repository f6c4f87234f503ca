import { cutText } from '../../common/index.js';
import type { AttributeValue } from '../protocol/index.js';

/** Redacts a text and then cuts it to `max` characters. Never throws. */
export type Clean = (text: string, key: string, max: number) => string;

/** `redact` sees this much past the cut, so that a secret which the cut splits still matches. */
const REDACT_MARGIN = 4096;
const MAX_ATTRIBUTES = 32;

export function cleaner(redact: ((text: string, key: string) => string) | undefined): Clean {
  if (!redact) return (text, _key, max) => cut(text, max);
  return (text, key, max) => {
    try {
      const result: unknown = redact(cut(text, max + REDACT_MARGIN), key);
      if (typeof result === 'string') return cut(result, max);
      Promise.resolve(result).catch(() => {});
    } catch {
      // Text that could not be redacted is not shown.
    }
    return '[redact failed]';
  };
}

export function cut(text: string, max: number): string {
  return cutText(text, max) + (text.length > max ? '…' : '');
}

export function cleanAttributes(attributes: object, clean: Clean): Record<string, AttributeValue> {
  const entries: [string, AttributeValue][] = [];
  for (const [key, value] of Object.entries(attributes) as [string, unknown][]) {
    if (value === undefined || entries.length === MAX_ATTRIBUTES) continue;
    if (typeof value === 'number' || typeof value === 'boolean') {
      entries.push([cut(key, 128), value]);
    } else {
      const text = Array.isArray(value) ? value.slice(0, 20).join(', ') : String(value);
      entries.push([cut(key, 128), clean(text, key, key === 'exception.stacktrace' ? 4000 : 500)]);
    }
  }
  return Object.fromEntries(entries);
}

/** About how many bytes the attributes take. */
export function weigh(attributes: Record<string, AttributeValue>): number {
  let bytes = 100;
  for (const key in attributes) bytes += 40 + key.length + String(attributes[key]).length;
  return bytes;
}
