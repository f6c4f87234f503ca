import { toError, type RunOutcome } from '../../../src/index.js';
import { abortError, combineErrors } from '../../common/index.js';

/** What went wrong in one run. CNStra's own rejection only counts the failed tasks. */
export class Failures {
  /** Set once the run's `AbortSignal` has fired. */
  abort: { reason: unknown } | undefined;
  /** The first error that belongs to no hop. */
  own: Error | undefined;
  readonly #errors: Error[] = [];

  addOfHop(error: Error): void {
    this.#errors.push(error);
  }

  addOwn(thrown: unknown): void {
    if (!this.own) this.#errors.push((this.own = toError(thrown)));
  }

  /** The run's outcome and error, as the engine would give them. */
  result(): [RunOutcome, Error | undefined] {
    if (this.abort) return ['aborted', abortError(this.abort.reason)];
    const error = combineErrors(this.#errors);
    return [error ? 'error' : 'ok', error];
  }
}
