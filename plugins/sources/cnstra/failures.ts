import { toError, type RunOutcome } from '../../../src/index.js';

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
    const errors = this.#errors;
    if (this.abort) {
      const error = new Error('Stimulation aborted', { cause: this.abort.reason });
      return ['aborted', Object.assign(error, { name: 'AbortError' })];
    }
    if (errors.length < 2) return [errors[0] ? 'error' : 'ok', errors[0]];
    let first = '';
    try {
      first = ` The first: ${errors[0]!.message}`;
    } catch {
      // An error whose message cannot be read is still among the members.
    }
    return ['error', new AggregateError(errors, `${errors.length} hops failed.${first}`)];
  }
}
