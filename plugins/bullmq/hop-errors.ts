import { defers, findSpecial, type Found } from './special-errors.js';

/**
 * Sees the error of each hop of one attempt, in the job's run and in those of `ctx.stimulate`.
 *
 * A nested run in which one hop is deferred and another fails rejects with the failure alone. The
 * hop that awaits that run must be deferred all the same. So each failure is noted with the
 * deferrals of its run, and stands for them wherever it turns up outside that run.
 */
export class HopErrors {
  /** The deferrals of each run, by the run's options. */
  #ofRun: WeakMap<object, Found> | undefined;
  /** For each failure, the deferrals of the run in which it was last thrown. */
  #beside: WeakMap<object, Found> | undefined;

  /** The option of that name. The engine calls it as a method of the run's own options. */
  readonly suspendOn: (this: object | undefined, error: Error) => boolean;

  constructor() {
    const note = (run: object | undefined, error: Error): boolean => this.#note(run ?? this, error);
    this.suspendOn = function (error) {
      return note(this, error);
    };
  }

  /** Whether any hop has thrown. */
  get any(): boolean {
    return this.#ofRun !== undefined;
  }

  /** `own` are the deferrals of the run that is asking, which its failures do not stand for. */
  find(errors: Iterable<Error>, own?: Found): Found {
    return findSpecial(errors, (error) => {
      const deferrals = this.#beside?.get(error as object);
      return deferrals === own ? undefined : deferrals?.values();
    });
  }

  #note(run: object, error: Error): boolean {
    const ofRun = (this.#ofRun ??= new WeakMap());
    let own = ofRun.get(run);
    if (!own) ofRun.set(run, (own = new Map()));
    const found = this.find([error], own);
    const deferred = defers(found);
    if (deferred) for (const [kind, each] of found) own.set(kind, each);
    else (this.#beside ??= new WeakMap()).set(error, own);
    return deferred;
  }
}
