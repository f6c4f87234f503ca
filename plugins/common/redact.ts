import { errorText, errorType, walkError, type ErrorNode } from './errors.js';
import { cutToFit, framesStart } from './text.js';

const MAX_TEXT_LENGTH = 8192;

/**
 * Rewrites text before it leaves the process. `key` says what the text is, such as
 * `exception.message`. Text is redacted before it is cut, because half a secret matches no pattern.
 */
export type Redact = (text: string, key: string) => string;

/**
 * Wraps a user's `redact` so that it never throws, and never lets text through unredacted. If
 * `redact` throws or returns no string, a placeholder replaces the text and `onFault` gets the
 * reason.
 */
export function safeRedact(
  owner: string,
  redact: (text: string, key: string) => unknown,
  onFault?: (thrown: unknown) => void,
): Redact {
  return (text, key) => {
    try {
      const result = redact(text, key);
      if (typeof result === 'string') return result;
      // The promise of an async `redact` must not become an unhandled rejection.
      Promise.resolve(result).catch(() => {});
      onFault?.(new TypeError(`${owner}: redact must return a string.`));
    } catch (thrown) {
      onFault?.(thrown);
    }
    return '[redact failed]';
  };
}

/**
 * Turns an error with its causes and members into text for the console, all of which has passed
 * through each of `redacts`. The console would print an error's other properties too, so they are
 * left out.
 */
export function formatRedacted(error: unknown, redacts: readonly Redact[]): string {
  const safe = redacts.map((each) => safeRedact('redact', each));
  const redact: Redact = (text, key) => safe.reduce((result, each) => each(result, key), text);
  const format = ({ value, cause, members, omitted }: ErrorNode): string => {
    const isObject = Object(value) === value;
    const given = isObject ? (errorText(value, 'message') ?? '') : String(value);
    const message = redact(given, 'exception.message');
    // The class heads a stack, so it is redacted as a part of one.
    const type = isObject ? `${redact(errorType(value as Error), 'exception.stacktrace')}: ` : '';
    const stack = redact(errorText(value, 'stack') ?? '', 'exception.stacktrace');
    // The stack's copy of the message is dropped, in case `redact` rewrites only one of the keys.
    const start = framesStart(stack, stack.includes(given) ? given : message);
    const frames = start < 0 ? '' : cutToFit(stack.slice(start), MAX_TEXT_LENGTH);
    const nested = [
      ...(cause ? [`[cause] ${format(cause)}`] : []),
      ...members.map(({ position, node }) => `[error ${position}] ${format(node)}`),
      ...(omitted ? [`[${omitted} more]`] : []),
    ].map((text) => `\n${text}`.replaceAll('\n', '\n  '));
    return type + cutToFit(message, MAX_TEXT_LENGTH) + frames + nested.join('');
  };
  return format(walkError(error));
}
