// Encodes KeyValue and AnyValue of opentelemetry/proto/common/v1/common.proto.
import { WAIT_TIME } from '../../spans/index.js';
import type { Writer } from './writer.js';

const KEY = 0x0a;
const VALUE = 0x12;
const STRING = 0x0a;
const BOOL = 0x10;
const INT = 0x18;
const DOUBLE = 0x21;
const ARRAY = 0x2a;
const MAP = 0x32;
const BYTES = 0x3a;
const MEMBER = 0x0a;

export function writeAttribute(writer: Writer, tag: number, key: string, value: unknown): void {
  const expected = typeof value === 'string' ? value.length + 2 : 0;
  const pair = writer.open(tag, key.length + 4 + expected);
  writer.text(KEY, key);
  const any = writer.open(VALUE, expected);
  if (typeof value === 'string') writer.text(STRING, value);
  // The wait is always a double. A backend that indexes by type would otherwise take a whole number
  // of seconds for another attribute.
  else if (typeof value === 'number' && key === WAIT_TIME) writer.double(DOUBLE, value);
  else writeValue(writer, value);
  writer.close(any);
  writer.close(pair);
}

export function writeAttributes(writer: Writer, tag: number, attributes: object | undefined): void {
  if (attributes === undefined) return;
  for (const key in attributes)
    if (Object.prototype.hasOwnProperty.call(attributes, key))
      writeAttribute(writer, tag, key, (attributes as Record<string, unknown>)[key]);
}

/** A value that has no form in OTLP, such as null, is written as the empty value. */
function writeValue(writer: Writer, value: unknown): void {
  if (typeof value === 'string') writer.text(STRING, value);
  else if (typeof value === 'number') {
    if (Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63)
      writer.integer(INT, value);
    else writer.double(DOUBLE, value);
  } else if (typeof value === 'boolean') writer.integer(BOOL, value ? 1 : 0);
  else if (typeof value === 'object' && value !== null) writeStructure(writer, value);
}

function writeStructure(writer: Writer, value: object): void {
  const isBytes = value instanceof Uint8Array;
  const from = writer.open(isBytes ? BYTES : Array.isArray(value) ? ARRAY : MAP);
  if (isBytes) writer.put(value);
  else if (!Array.isArray(value)) writeAttributes(writer, MEMBER, value);
  else {
    for (const each of value) {
      const member = writer.open(MEMBER);
      writeValue(writer, each);
      writer.close(member);
    }
  }
  writer.close(from);
}
