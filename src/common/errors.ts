import { describe } from './checks.js';

/** A base class for errors that a `catch` routes. A subclass is named after itself. */
export class CNSError<Details = unknown> extends Error {
  readonly details: Details | undefined;

  constructor(message: string, details?: Details, options?: { cause?: unknown }) {
    super(message, options);
    this.name = new.target.name;
    this.details = details;
  }

  /** What a `catch` handler receives as `error`. Override it to choose the fields. */
  toJSON(): object {
    return { ...summarize(this), ...(this.details !== undefined && { details: this.details }) };
  }
}

/** The error of a hop that ran past its neuron's `setMaxDuration`. */
export class CNSTimeoutError extends CNSError {
  override name = 'CNSTimeoutError';
}

/** What a `catch` handler receives as `error` unless the error has a `toJSON` of its own. */
export interface CaughtError {
  name: string;
  message: string;
  stack?: string;
}

function summarize({ name, message, stack }: Error): CaughtError {
  return { name, message, stack };
}

/** What the engine makes of a thrown value: an `Error` as it is, else a new one with it as `cause`. */
export function toError(thrown: unknown): Error {
  let message = 'A value that is no Error was thrown';
  try {
    // The tag recognises errors of another realm (a vm context, a frame).
    if (thrown instanceof Error || {}.toString.call(thrown) === '[object Error]') {
      return thrown as Error;
    }
    const text = (thrown as Error | undefined)?.message ?? thrown;
    message = typeof text === 'string' && text ? text : `${message}: ${describe(thrown)}`;
  } catch {
    // A revoked proxy or a throwing getter: the general message stands.
  }
  return new Error(message, { cause: thrown });
}

/** The error as data. A `toJSON` that throws, or gives nothing or a cycle, does not lose it. */
export function errorData(error: Error): unknown {
  try {
    const data = (error as CNSError).toJSON();
    if (data && JSON.stringify(data)) return data;
  } catch {
    // Falls through to the summary, as does an error without toJSON.
  }
  return summarize(error);
}
