// Prints the failures that would otherwise show nowhere: nobody awaits the run, no listener of the
// application's heard of it, and no logger wrote it.
//
// A failure waits for one turn of the event loop, because a run that fails inside `stimulate` has
// not yet given its caller the chance to await it. All waiting failures share one timer.
import { describe, print } from '../common/index.js';
import type { ShippedPlugin, SpanRef } from './listener.js';

export interface UnheardFailure {
  readonly run: { readonly id: string };
  readonly error: Error;
  /** The neuron that failed first, if one did. */
  readonly neuron: string | undefined;
  readonly span: SpanRef | undefined;
  /** The plugins whose `redact` the error must pass through. */
  readonly plugins: readonly ShippedPlugin[];
}

/** A failure, and the number of failures like it that found no room to wait. */
interface Waiting {
  failure: UnheardFailure | undefined;
  others: number;
}

/** Beyond this many waiting failures, as many again may wait if each is of a new kind. */
const MAX_WAITING = 1000;
const WINDOW_MS = 10_000;
/** The most lines in one window for each of the three groups of `groupsOf`. */
const MAX_IN_GROUP = [5, 10, 20];
/** The most lines in one window. Twice as many may be printed if each starts a new group. */
const MAX_LINES = 100;
const COUNT_EVERY_MS = 1000;

const waiting = new Map<UnheardFailure | string, Waiting>();
const linesInGroup = new Map<string, number>();
let lines = 0;
let windowStart = 0;
let leftOut = 0;
let countedAt = 0;

const printSoon = sharedTimer(printWaiting, 0);
const countLater = sharedTimer(printCount, COUNT_EVERY_MS);

/** Prints the failure after this turn of the event loop, unless the returned function is called. */
export function printUnlessWithdrawn(failure: UnheardFailure): () => void {
  printSoon();
  const full = waiting.size >= 2 * MAX_WAITING;
  const key = waiting.size < MAX_WAITING ? failure : full ? '' : groupsOf(failure)[1]!;
  const like = waiting.get(key);
  if (like) {
    like.others++;
    return () => void like.others--;
  }
  const entry: Waiting = { failure, others: 0 };
  waiting.set(key, entry);
  return () => {
    entry.failure = undefined;
    if (typeof key !== 'string') waiting.delete(key);
  };
}

function printWaiting(): void {
  const entries = [...waiting.values()];
  waiting.clear();
  for (const { failure, others } of entries) {
    leftOut += others;
    if (failure && admit(failure)) printFailure(failure);
    else if (failure) leftOut++;
  }
  if (!leftOut) return;
  if (isWithin(COUNT_EVERY_MS, countedAt)) countLater();
  else printCount();
}

/**
 * The groups that a failure is limited in, from the narrowest: its message, that message without
 * the words that hold digits, and its neuron and class. A flood fills a narrow group first, which
 * leaves room in the wider ones for a different error.
 */
function groupsOf({ error, neuron }: UnheardFailure): string[] {
  let [origin, message] = [`${neuron}`, ''];
  try {
    origin += ` ${error.name}`;
    message = error.message.slice(0, 200);
  } catch {
    // Errors that cannot be read are alike.
  }
  const shape = String(message).replace(/[\w-]+/g, (word) => (/\d/.test(word) ? '0' : word));
  return [`${origin}\n=${message}`, `${origin}\n~${shape}`, origin];
}

function admit(failure: UnheardFailure): boolean {
  if (!isWithin(WINDOW_MS, windowStart)) {
    windowStart = Date.now();
    lines = 0;
    linesInGroup.clear();
  }
  const groups = groupsOf(failure);
  const counts = groups.map((group) => linesInGroup.get(group) ?? 0);
  if (lines >= (counts[2] ? MAX_LINES : 2 * MAX_LINES)) return false;
  if (counts.some((count, i) => count >= MAX_IN_GROUP[i]!)) return false;
  groups.forEach((group, i) => linesInGroup.set(group, counts[i]! + 1));
  lines++;
  return true;
}

function printFailure({ run, error, span, plugins }: UnheardFailure): void {
  let text = `Run ${describe(run.id)} failed.`;
  const details: unknown[] = [];
  try {
    const traceId = span?.spanContext().traceId;
    // A span that no SDK records has an id of zeros.
    if (traceId && /[^0]/.test(traceId)) text += ` Its trace is ${traceId}.`;
  } catch {
    // Another plugin's span must not lose the line.
  }
  try {
    const redactions = plugins.flatMap(({ redaction }) => redaction ?? []);
    const redacts = [...new Set(redactions.map(({ redact }) => redact))];
    details.push(redactions[0] ? redactions[0].format(error, redacts) : error);
  } catch {
    // An error that cannot be redacted is not printed.
  }
  print('error', text, ...details);
}

function printCount(): void {
  if (!leftOut) return;
  const count = leftOut === 1 ? '1 more failure was' : `${leftOut} more failures were`;
  leftOut = 0;
  countedAt = Date.now();
  print('error', `${count} left out. To see every failure, add logging() or the logger option.`);
}

/** The wall clock can be set back, so a time in the future is not within the period. */
function isWithin(ms: number, since: number): boolean {
  const elapsed = Date.now() - since;
  return elapsed >= 0 && elapsed < ms;
}

/** Returns a function that sets a timer for `work`, unless one is set already. */
function sharedTimer(work: () => void, ms: number): () => void {
  let setWith: unknown;
  let setAt = 0;
  return () => {
    // A test's fake timers may have been replaced or cleared, and that timer then never fires.
    if (setWith === setTimeout && isWithin(ms + 1000, setAt)) return;
    setWith = setTimeout;
    setAt = Date.now();
    setTimeout(() => {
      setWith = undefined;
      work();
    }, ms);
  };
}
