// Renders a payload as a short text. None of the payload's own code runs: no getter, toJSON or
// proxy trap.
import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import type { RedactAndCut } from './text.js';

const MAX_DEPTH = 4;
const MAX_ENTRIES = 20;
const MAX_VALUES = 100;
const MAX_STRING = 200;
const MAX_CHARACTERS = 4000;
const SECRET_KEY =
  /pass(word|wd|phrase)|secret|token|authori[sz]ation|cookie|credential|(api|private|access).?key|card.?number|^(card|cv[cv]|pin|pass|pwd|ssn|iban)$/i;

/**
 * The objects with very many keys. Listing keys takes time in proportion to their number, so such
 * an object is listed only once.
 */
const wide = new WeakSet<object>();

export function preview(payload: unknown, redact: RedactAndCut): string {
  let values = MAX_VALUES;
  let characters = MAX_CHARACTERS;
  const ancestors: object[] = [];

  const text = (value: string, path: string): string => {
    const shown = redact(value, path, MAX_STRING);
    characters -= shown.length;
    return shown;
  };

  const show = (value: unknown, path: string): string => {
    values--;
    if (typeof value === 'string') return JSON.stringify(text(value, path));
    if (typeof value === 'function') return '[Function]';
    if (typeof value !== 'object' || !value) return text(String(value), path);
    if (types.isProxy(value)) return '[Proxy]';
    if (ancestors.includes(value)) return '[Circular]';
    if (types.isDate(value)) return text(Date.prototype.toUTCString.call(value), path);
    const array = Array.isArray(value);
    if (isOpaque(value) || wide.has(value)) return `[${className(value)}]`;
    if (ancestors.length === MAX_DEPTH) return array ? `[Array(${value.length})]` : '{…}';
    const keys = array ? undefined : Object.keys(value);
    const length = keys?.length ?? (value as unknown[]).length;
    if (keys && length > 1000) wide.add(value);
    const lines: string[] = [];
    ancestors.push(value);
    for (let i = 0; i < Math.min(length, MAX_ENTRIES) && values > 0 && characters > 0; i++) {
      const key = keys?.[i] ?? String(i);
      const property = Object.getOwnPropertyDescriptor(value, key);
      const shown = SECRET_KEY.test(key)
        ? '[redacted]'
        : property?.get
          ? '[Getter]'
          : show(property?.value, `${path}.${key}`);
      lines.push(array ? shown : `${text(key, path)}: ${shown}`);
    }
    ancestors.pop();
    if (lines.length < length) lines.push(`… ${length - lines.length} more`);
    const [open, close] = array ? '[]' : '{}';
    const indent = `\n${'  '.repeat(ancestors.length)}`;
    return lines.length
      ? `${open}${indent}  ${lines.join(`,${indent}  `)}${indent}${close}`
      : `${open}${close}`;
  };

  try {
    return show(payload, 'payload');
  } catch {
    return '[Unreadable]';
  }
}

/** Whether only the value's class is shown, as for streams, sockets, buffers and collections. */
function isOpaque(value: object): boolean {
  return (
    value instanceof EventEmitter ||
    ArrayBuffer.isView(value) ||
    types.isAnyArrayBuffer(value) ||
    types.isBoxedPrimitive(value) ||
    types.isPromise(value) ||
    types.isNativeError(value) ||
    types.isRegExp(value) ||
    types.isMap(value) ||
    types.isSet(value)
  );
}

function className(value: object): string {
  const own = (owner: unknown, key: string): unknown =>
    owner ? Object.getOwnPropertyDescriptor(owner, key)?.value : undefined;
  const name = own(own(Object.getPrototypeOf(value), 'constructor'), 'name');
  return typeof name === 'string' && name ? name.slice(0, 64) : 'Object';
}
