import { SpanStatusCode, type Span, type TimeInput } from '@opentelemetry/api';
import { copyText, cutText, errorType } from '../../common/index.js';

const MAX_MESSAGE = 2048;
const MAX_STACK = 4096;
/** The error, its causes and its members together. */
const MAX_ERRORS = 10;
/** What a cut can leave of an emoji. It has no form in UTF-8. */
const HALF_A_CHARACTER = /^\p{Surrogate}/u;

export type Scrub = (text: string, key: string) => string;

/** Sets what OpenTelemetry's conventions ask of a failed operation. */
export function markFailed(span: Span, error: Error, scrub: Scrub): string {
  const message = clean(read(error, 'message'), 'exception.message', MAX_MESSAGE, scrub);
  span.setAttribute('error.type', errorType(error));
  span.setStatus({ code: SpanStatusCode.ERROR, message });
  return message;
}

/** Also adds the `exception` event. Its stack trace goes on with the causes and members. */
export function recordFailure(span: Span, error: Error, scrub: Scrub, time?: TimeInput): void {
  const attributes = {
    'exception.type': errorType(error),
    'exception.message': markFailed(span, error, scrub),
    'exception.stacktrace': stackTrace(error, scrub),
  };
  span.addEvent('exception', attributes, time);
}

function stackTrace(root: Error, scrub: Scrub): string {
  const parts: string[] = [];
  const seen = new Set<unknown>();
  const visit = (label: string, error: unknown): void => {
    if (seen.has(error)) return;
    if (seen.size === MAX_ERRORS) parts.push('[more errors left out]');
    if (seen.add(error).size > MAX_ERRORS) return;
    parts.push(label + clean(headline(error), 'exception.stacktrace', MAX_STACK, scrub));
    const cause = read(error, 'cause');
    if (cause !== undefined) visit('Caused by: ', cause);
    const members = read(error, 'errors');
    if (!Array.isArray(members)) return;
    members
      .slice(0, MAX_ERRORS)
      .forEach((member, i) => visit(`Error ${i + 1} of ${members.length}: `, member));
  };
  visit('', root);
  return parts.join('\n');
}

/** A cause may be anybody's data, so of an object only `stack` and `message` are read. */
function headline(error: unknown): string {
  if (Object(error) !== error) return String(error);
  const text = read(error, 'stack') ?? read(error, 'message');
  return typeof text === 'string' ? text : '[an object that is no Error]';
}

/** Redacts before it cuts: half a secret would no longer match the user's pattern. */
function clean(text: unknown, key: string, max: number, scrub: Scrub): string {
  const whole = scrub(typeof text === 'string' ? text : '', key);
  if (whole.length <= max) return whole;
  // The frames come last in a stack, so the middle goes.
  const tail = whole.slice(-max / 2).replace(HALF_A_CHARACTER, '');
  return copyText(`${cutText(whole, max / 2)}[…]${tail}`);
}

function read(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}
