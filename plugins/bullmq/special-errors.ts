// BullMQ's workers recognize these errors by class or by name. They can therefore be made and told
// apart here without loading BullMQ, which might be another copy than the application's.
import { errorText, membersOf } from '../common/index.js';

const MOVED = ['DelayedError', 'WaitingChildrenError', 'WaitingError'] as const;
const NAMED = ['UnrecoverableError', 'CNSOverloadError', ...MOVED] as const;

/** BullMQ knows a `RateLimitError` by this message alone. */
const RATE_LIMITED = 'bullmq:rateLimitExceeded';

// The walker of plugins/common stops at ten errors, which suits a span. But a nested run can fail in
// thousands of hops, of which only the last is special. So the search here has bounds of its own.
const MAX_SEARCHED = 100_000;
const MAX_DEPTH = 10_000;

/** The most ancestors that a class may have. A proxy's chain of prototypes need not end. */
const MAX_ANCESTORS = 50;

/** The name of an error which says that the job has left the active state. */
export type MovedName = (typeof MOVED)[number];

/** Every kind but `UnrecoverableError` defers its job, which uses no attempt and is no failure. */
export type Kind = (typeof NAMED)[number] | 'RateLimitError';

/** One error of each kind that a search has found. */
export type Found = Map<Kind, Error>;

export function moved(name: MovedName, options?: ErrorOptions): Error {
  return Object.assign(new Error('The job was moved.', options), { name });
}

/** The error's own kind. A subclass has its own name, so its ancestors count too. */
export function kindOf(error: unknown): Kind | undefined {
  if (errorText(error, 'message') === RATE_LIMITED) return 'RateLimitError';
  try {
    const names = [(error as Error).name];
    let each: object | null = error as Error;
    for (; each && names.length <= MAX_ANCESTORS; each = Object.getPrototypeOf(each))
      names.push(each.constructor?.name);
    return NAMED.find((name) => names.includes(name));
  } catch {
    // An error that cannot be read is an ordinary one.
    return undefined;
  }
}

/**
 * Finds the special errors among `errors`, their causes and their members. What lies inside a
 * special error is not searched, because whoever wrapped it has decided anew. `hiddenBy` gives more
 * errors that one stands for.
 */
export function findSpecial(
  errors: Iterable<unknown>,
  hiddenBy?: (error: unknown) => Iterable<Error> | undefined,
): Found {
  const found: Found = new Map();
  const seen = new Set(errors);
  let left = MAX_SEARCHED;
  // The search is breadth first, so that an endless chain of causes hides no error beside it.
  let level = [...seen];
  for (let depth = 0; level.length && depth <= MAX_DEPTH; depth++) {
    const next: unknown[] = [];
    for (const error of level) {
      const kind = kindOf(error);
      if (kind && !found.has(kind)) found.set(kind, error as Error);
      const inner = kind || left <= 0 ? [] : partsOf(error, left);
      left -= inner.length;
      for (const each of [...(hiddenBy?.(error) ?? []), ...inner])
        if (Object(each) === each && !seen.has(each)) {
          seen.add(each);
          next.push(each);
        }
    }
    level = next;
  }
  return found;
}

/** The error's cause and its first `max` members, as far as they can be read. */
function partsOf(error: unknown, max: number): unknown[] {
  const parts: unknown[] = [];
  try {
    const { cause } = error as Error;
    if (cause !== undefined) parts.push(cause);
  } catch {
    // The members may still be readable.
  }
  try {
    const members = membersOf(error);
    for (let i = 0; i < members.length && i < max; i++) parts.push(members[i]);
  } catch {
    // The members before this one are kept.
  }
  return parts;
}

export function defers(found: Found): boolean {
  return found.size > Number(found.has('UnrecoverableError'));
}

/** The first error that says that the job has been moved. */
export function firstMoved(found: Found): Error | undefined {
  return found.get(MOVED.find((name) => found.has(name))!);
}

/** Why the job is deferred, if the error that its worker gets defers it. */
export function deferralOf(error: Error): Error | undefined {
  const kind = kindOf(error);
  if (!kind || kind === 'UnrecoverableError' || kind === 'CNSOverloadError') return undefined;
  return findSpecial(partsOf(error, 0)).get('CNSOverloadError') ?? error;
}

/** Keeps `setRetry` from repeating a hop whose error has ended its job for good. */
export function neverRetry(error: Error): boolean {
  return findSpecial([error]).has('UnrecoverableError');
}
