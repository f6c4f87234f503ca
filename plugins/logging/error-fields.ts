import { cutText, errorType } from '../common/index.js';

const MAX_TEXT_LENGTH = 8192;
/** The most errors in one line, causes and the members of an `AggregateError` included. */
const MAX_ERRORS = 10;

export type Redact = (text: string, key: string) => string;

export interface ErrorFields {
  type: string;
  message: string;
  stack?: string;
  cause?: ErrorFields;
  errors?: ErrorFields[];
  /** How many causes or members were left out. */
  omitted?: number;
}

/** An error as bounded plain data. Its other properties are left out, as they may hold a payload. */
export function errorFields(error: Error, redact: Redact): ErrorFields {
  const seen = new Set<unknown>();
  // Redacted first and cut second, because half a secret no longer matches its pattern.
  const clean = (text: string, key: string): string => cutText(redact(text, key), MAX_TEXT_LENGTH);

  const visit = (value: unknown): ErrorFields => {
    seen.add(value);
    const isObject = Object(value) === value;
    const message = isObject ? read(value, 'message') : String(value);
    const fields: ErrorFields = {
      type: isObject ? errorType(value as Error) : typeof value,
      message: typeof message === 'string' ? clean(message, 'exception.message') : '',
    };
    const stack = read(value, 'stack');
    if (typeof stack === 'string') fields.stack = clean(stack, 'exception.stacktrace');

    const cause = read(value, 'cause');
    if (cause !== undefined && !seen.has(cause)) {
      if (seen.size < MAX_ERRORS) fields.cause = visit(cause);
      else fields.omitted = 1;
    }
    const members = membersOf(value);
    for (const member of members.slice(0, MAX_ERRORS)) {
      if (seen.size < MAX_ERRORS && !seen.has(member)) (fields.errors ??= []).push(visit(member));
    }
    const left = members.length - (fields.errors?.length ?? 0);
    if (left) fields.omitted = (fields.omitted ?? 0) + left;
    return fields;
  };
  return visit(error);
}

/** The members of an `AggregateError`, or none. */
export function membersOf(error: unknown): unknown[] {
  const members = read(error, 'errors');
  return Array.isArray(members) ? members : [];
}

function read(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown> | null)?.[key];
  } catch {
    // A throwing getter must not lose the line.
    return undefined;
  }
}
