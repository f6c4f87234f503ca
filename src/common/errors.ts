import { describe } from './checks.js';

/**
 * A base class for errors that a `catch` routes. An error's `name` is the name of its subclass, and
 * its `details` reach the handler.
 *
 * @example
 * ```ts
 * import { CNSError, collateral, neuron, type CaughtError } from 'synaptrace';
 *
 * class CardDeclined extends CNSError<{ code: string }> {}
 *
 * const placed = collateral<{ orderId: string }>('order:placed');
 * const declined = collateral<{ orderId: string; error: CaughtError }>('order:declined');
 *
 * const billing = neuron('billing').dendrite({
 *   collateral: placed,
 *   response: () => {
 *     throw new CardDeclined('The card has expired.', { code: 'expired' });
 *   },
 *   catch: [[CardDeclined, declined]],
 * });
 * ```
 */
export class CNSError<Details = unknown> extends Error {
  /** The data that was given to the constructor. `toJSON` includes it. */
  readonly details: Details | undefined;

  constructor(message: string, details?: Details, options?: { cause?: unknown }) {
    super(message, options);
    this.name = new.target.name;
    this.details = details;
  }

  /** Returns what a `catch` handler receives as `error`. Override it to choose the fields. */
  toJSON(): object {
    return { ...summarize(this), ...(this.details !== undefined && { details: this.details }) };
  }
}

/**
 * The error of a hop that ran past its neuron's `setMaxDuration`.
 *
 * @example
 * ```ts
 * import { CNSTimeoutError, collateral, neuron } from 'synaptrace';
 *
 * const paid = collateral<{ orderId: string }>('order:paid');
 * const delayed = collateral<{ orderId: string }>('order:delayed');
 * declare const ship: (orderId: string) => Promise<void>;
 *
 * const shipping = neuron('shipping')
 *   .setMaxDuration(5000)
 *   .dendrite({
 *     collateral: paid,
 *     response: ({ orderId }) => ship(orderId),
 *     catch: [[CNSTimeoutError, delayed]],
 *   });
 * ```
 */
export class CNSTimeoutError extends CNSError {
  override name = 'CNSTimeoutError';
}

/**
 * The error of a run that a CNS refused. No hop of the run has started, so it is safe to try again
 * later or elsewhere. It is also the `cause` of the abort with which `drain` cuts a run.
 *
 * @example
 * ```ts
 * import { CNSOverloadError, type CNS, type Signal } from 'synaptrace';
 *
 * declare const cns: CNS;
 *
 * export async function statusOf(order: Signal): Promise<number> {
 *   try {
 *     await cns.stimulate(order);
 *     return 201;
 *   } catch (error) {
 *     return error instanceof CNSOverloadError ? 503 : 500;
 *   }
 * }
 * ```
 */
export class CNSOverloadError extends CNSError {
  override name = 'CNSOverloadError';

  constructor(
    message: string,
    /** `limit` if the CNS had `maxActiveRuns` runs, or `draining` if `drain` had been called. */
    readonly reason: 'limit' | 'draining',
  ) {
    super(message);
  }

  /** Returns what a `catch` handler receives as `error`, which includes `reason`. */
  override toJSON(): object {
    return { ...super.toJSON(), reason: this.reason };
  }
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

/**
 * Turns a thrown value into an `Error`, as the engine does. An `Error` is returned as it is. Any
 * other value becomes the `cause` of a new `Error`.
 *
 * @example
 * ```ts
 * import { toError } from 'synaptrace';
 *
 * try {
 *   throw 'out of stock';
 * } catch (thrown) {
 *   console.log(toError(thrown).message); // out of stock
 * }
 * ```
 */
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
    // The value is a revoked proxy or has a getter that throws, so the general message is used.
  }
  return new Error(message, { cause: thrown });
}

/**
 * Returns the error as data: what its `toJSON` gives, or else a summary. The summary is also used
 * if `toJSON` throws, returns nothing or returns a cycle.
 */
export function errorData(error: Error): unknown {
  try {
    const data = (error as CNSError).toJSON();
    if (data && JSON.stringify(data)) return data;
  } catch {
    // The error has no usable `toJSON`, so it gets the summary.
  }
  return summarize(error);
}

/** Combines the errors of a run's hops into the run's error. */
export function combineErrors(errors: readonly Error[]): Error | undefined {
  if (errors.length < 2) return errors[0];
  let first = '';
  try {
    first = ` The first: ${errors[0]!.message}`;
  } catch {
    // An error whose message cannot be read is still among the members.
  }
  return new AggregateError(errors, `${errors.length} hops failed.${first}`);
}

/** Makes an error whose stack has no frames, for a fault where they would show only the engine. */
export function framelessError(name: string, message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { name, stack: `${name}: ${message}` });
}

/** The error of a run whose `AbortSignal` has fired with this reason. */
export function abortError(cause: unknown): Error {
  return Object.assign(new Error('Stimulation aborted', { cause }), { name: 'AbortError' });
}

/**
 * Whether a dendrite threw because the `AbortSignal` fired. An abort reason that is not an `Error`
 * arrives as the error's `cause`.
 */
export function isAbort(
  error: Error,
  signal: Pick<AbortSignal, 'aborted' | 'reason'> | undefined,
): boolean {
  return (
    !!signal?.aborted &&
    (error === signal.reason || error.cause === signal.reason || error.name === 'AbortError')
  );
}
