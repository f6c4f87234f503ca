// These functions read errors for spans, logs and the inspector. Any value can be thrown or be an
// error's cause, so they all tolerate a throwing getter, a cycle and an endless chain.
import { cutText } from './text.js';

/**
 * The most errors that are read for one failure, counting the error, its causes and its members.
 */
const MAX_ERRORS = 10;

/** An error, or one of its causes, or one of the members of an `AggregateError`. */
export interface ErrorNode {
  readonly value: unknown;
  cause: ErrorNode | undefined;
  /** The members that were read. `position` counts from 1, among all `memberCount` members. */
  readonly members: { position: number; node: ErrorNode }[];
  memberCount: number;
  /** How many of this error's own causes and members were left out because of `MAX_ERRORS`. */
  omitted: number;
  /** How many of this error's members were left out because they stand elsewhere in the tree. */
  repeated: number;
}

/**
 * Returns the error as a tree with its causes and members, in which each error appears once. The
 * tree holds the first ten errors, depth first.
 */
export function walkError(error: unknown): ErrorNode {
  const seen = new Set<unknown>();
  const visit = (value: unknown): ErrorNode => {
    seen.add(value);
    const node: ErrorNode = {
      value,
      cause: undefined,
      members: [],
      memberCount: 0,
      omitted: 0,
      repeated: 0,
    };
    const cause = read(value, 'cause');
    if (cause !== undefined && !seen.has(cause)) {
      if (seen.size < MAX_ERRORS) node.cause = visit(cause);
      else node.omitted++;
    }
    const members = membersOf(value);
    node.memberCount = members.length;
    members.slice(0, MAX_ERRORS).forEach((member, i) => {
      if (seen.has(member)) node.repeated++;
      else if (seen.size < MAX_ERRORS) node.members.push({ position: i + 1, node: visit(member) });
    });
    node.omitted += members.length - node.members.length - node.repeated;
    return node;
  };
  return visit(error);
}

/** The members of an `AggregateError`, or none. */
export function membersOf(error: unknown): unknown[] {
  const members = read(error, 'errors');
  // The length is read first, because `Array.isArray` would throw on a revoked proxy.
  return read(members, 'length') && Array.isArray(members) ? members : [];
}

/** An error's message or stack, if it has one that is text. */
export function errorText(error: unknown, key: 'message' | 'stack'): string | undefined {
  const text = read(error, key);
  return typeof text === 'string' ? text : undefined;
}

/**
 * The class of an error, as spans (`error.type`), metrics (`error_type`) and logs all name it.
 * A subclass that never set `name` is still told apart from `Error`.
 */
export function errorType(error: Error): string {
  const own = read(error, 'name');
  const name = own === 'Error' ? read(read(error, 'constructor'), 'name') : own;
  return typeof name === 'string' && name ? cutText(name, 128) : 'Error';
}

function read(owner: unknown, key: string): unknown {
  try {
    return (owner as Record<string, unknown> | null | undefined)?.[key];
  } catch {
    // A throwing getter must not lose the error.
    return undefined;
  }
}
