// Copies an error into text at once. Keeping the error itself would keep whatever it refers to.
import { types } from 'node:util';
import { cutEnd, errorType } from '../../common/index.js';
import type { ErrorView } from '../protocol/index.js';
import { preview } from './preview.js';
import type { RedactAndCut } from './text.js';

const MAX_CHAIN = 8;
const MAX_MEMBERS = 5;
const MAX_MESSAGE = 2000;
const MAX_STACK = 4000;

export interface ErrorRecord extends ErrorView {
  /** The stack's frames before redaction, to find source lines by. Never sent to the page. */
  readonly frames: string;
}

/** The error, then its causes and members. Values that are no errors show only with `payloads`. */
export function recordError(thrown: Error, redact: RedactAndCut, payloads: boolean): ErrorRecord[] {
  const chain: ErrorRecord[] = [];
  const seen = new Set<unknown>();

  const visit = (value: unknown, relation: ErrorView['relation']): void => {
    seen.add(value);
    if (relation !== 'thrown' && !types.isNativeError(value) && !(value instanceof Error)) {
      const message =
        Object(value) !== value
          ? redact(String(value), 'exception.message', MAX_MESSAGE)
          : payloads
            ? preview(value, redact)
            : 'An object that is no Error';
      chain.push({ relation, type: typeof value, message, stack: '', frames: '', omitted: 0 });
      return;
    }
    const message = asText(read(value, 'message'));
    const frames = framesOf(asText(read(value, 'stack')), message);
    const record: ErrorRecord = {
      relation,
      type: errorType(value as Error),
      message: redact(message, 'exception.message', MAX_MESSAGE),
      stack: frames && redact(frames, 'exception.stacktrace', MAX_STACK),
      frames,
      omitted: 0,
    };
    chain.push(record);
    const follow = (next: unknown, as: ErrorView['relation']): void => {
      if (next === undefined || seen.has(next)) return;
      if (chain.length < MAX_CHAIN) visit(next, as);
      else record.omitted++;
    };
    follow(read(value, 'cause'), 'cause');
    const members = read(value, 'errors');
    if (!Array.isArray(members)) return;
    record.omitted += Math.max(0, members.length - MAX_MEMBERS);
    for (const member of members.slice(0, MAX_MEMBERS)) follow(member, 'member');
  };

  try {
    visit(thrown, 'thrown');
  } catch {
    // A cause that cannot even be looked at, such as a revoked proxy, ends the chain.
  }
  return chain;
}

/** Only the type, for a run that has used up its room for details. */
export function recordType(error: Error): ErrorRecord[] {
  const message = '(This run has too many failures to keep the text of each.)';
  return [
    { relation: 'thrown', type: errorType(error), message, stack: '', frames: '', omitted: 0 },
  ];
}

/** What follows the message. The message may be a user's input, and could pose as frames. */
function framesOf(stack: string, message: string): string {
  const at = stack.indexOf(message);
  if (at < 0 && message.includes('\n')) return '';
  const start = stack.indexOf('\n    at ', at < 0 ? 0 : at + message.length);
  if (start < 0) return '';
  return cutEnd(stack.slice(start + 1), MAX_STACK);
}

function read(owner: unknown, key: string): unknown {
  try {
    return (owner as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

function asText(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
