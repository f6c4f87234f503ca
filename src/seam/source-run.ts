import { isAbort, isThenable, print, refuse, requireFunction, toError } from '../common/index.js';
import { isSignal, type Signal } from '../graph/index.js';
import { NO_SIGNALS } from './hop-record.js';
import type { ListenerHub } from './hub.js';
import type { HopOutcome, LiveHop } from './listener.js';
import { RunTracker } from './run-tracker.js';

/** Where a hop of a `SourceRun` comes from. */
export interface HopOrigin {
  /** The hop that led to this one. Without it, the hop's span is a child of the run's. */
  parent?: LiveHop;
  /** The hop's input, as listeners get it. By default it has the payload of the run's signal. */
  input?: Signal;
}

const OUTCOMES: readonly unknown[] = ['ok', 'error', 'handled', 'aborted'];

/** The hubs that have been warned of a call which came after the end of its run. */
const warned = new WeakSet<ListenerHub>();

const isHop = (value: unknown): boolean => 'queuedAt' in Object(value);

/**
 * Reports one piece of another system's work to a hub's listeners, as a run with hops. It makes
 * the run's id, its responses and its outcome. The source only says when hops start and end.
 *
 * @example
 * ```ts
 * import { ListenerHub, SourceRun } from 'synaptrace';
 *
 * const hub = new ListenerHub();
 * const resize = hub.addDendrite({ neuron: 'resize', collateral: 'upload' });
 *
 * const run = new SourceRun(hub, { collateralName: 'upload', payload: 'cat.png' });
 * try {
 *   await run.hop(resize, async () => 'cat-small.png');
 * } finally {
 *   run.end();
 * }
 * ```
 */
export class SourceRun {
  /** @internal What the error of a run with several failures calls its hops. */
  hopNoun = 'hops';
  /** @internal Whether a hop has waited since its parent ended, or else since the run started. */
  hopsWait = false;
  readonly #hub: ListenerHub;
  readonly #signal: Signal;
  readonly #tracker: RunTracker;
  #state: 'open' | 'ending' | 'finished' = 'open';
  readonly #errors: Error[] = [];
  /** Each value that has failed the run, with the hop that threw it last. */
  readonly #thrownBy = new Map<unknown, LiveHop | undefined>();
  /** The error from `fail`, which belongs to no hop. */
  #ownError: Error | undefined;
  #abort: { aborted: true; reason: unknown } | undefined;

  /** Starts the run, in the caller's async context. The signal's collateral names the flow. */
  constructor(hub: ListenerHub, signal: Signal) {
    if (typeof hub?.startRun !== 'function') refuse('SourceRun: the hub', 'a ListenerHub', hub);
    if (!isSignal(signal)) refuse('SourceRun: the signal', '{ collateralName, payload }', signal);
    this.#hub = hub;
    this.#signal = signal;
    this.#tracker = new RunTracker(hub, signal);
  }

  /** The id that the run's spans, log lines and responses carry. */
  get id(): string {
    return this.#tracker.id;
  }

  /**
   * Calls `work` at once as one hop, and gives its result. If `work` throws or rejects, so does
   * this call. The hop and the run then fail, unless the error comes from the run's `abort`.
   * `dendrite` comes from `ListenerHub.addDendrite`.
   */
  async hop<T>(
    dendrite: number,
    work: (hop: LiveHop) => T,
    origin: HopOrigin = {},
  ): Promise<Awaited<T>> {
    requireFunction('SourceRun: the work of a hop', work);
    const hop = this.startHop(dendrite, origin);
    try {
      const result = await this.call(hop, () => {
        const returned = work(hop);
        // A lazy thenable, such as a query builder, must start its work inside the hop's span.
        return isThenable(returned) ? Promise.resolve(returned) : returned;
      });
      this.endHop(hop);
      return result as Awaited<T>;
    } catch (thrown) {
      this.endHop(hop, this.#isAbort(thrown) ? 'aborted' : 'error', NO_SIGNALS, thrown);
      throw thrown;
    }
  }

  /** Starts a hop that `endHop` will end, for a source that learns of its steps through events. */
  startHop(dendrite: number, origin: HopOrigin = {}): LiveHop {
    const hub = this.#hub;
    const info = Number.isInteger(dendrite) ? hub.dendrites[dendrite] : undefined;
    if (!info) refuse('SourceRun: the dendrite', "a number from its hub's addDendrite", dendrite);
    if (isHop(origin)) throw new TypeError('SourceRun: pass the parent of a hop as { parent }.');
    if (this.#state === 'finished') this.#warnOfLateCall(`A hop of "${info.neuron}" started`);
    const { parent, input = { collateralName: info.collateral, payload: this.#signal.payload } } =
      origin;
    const hop = this.#tracker.queue(dendrite, input, parent, !this.hopsWait);
    this.#tracker.start(hop);
    return hop;
  }

  /** Calls `work` with the hop's span active. It returns or throws what `work` does. */
  call<T>(hop: LiveHop, work: () => T): T {
    let outcome!: { result: T } | { thrown: unknown };
    this.#tracker.reporter.call(hop, () => {
      try {
        outcome = { result: work() };
      } catch (thrown) {
        outcome = { thrown };
      }
    });
    if ('thrown' in outcome) throw outcome.thrown;
    return outcome.result;
  }

  /** Notes something that happens during the hop. It becomes an event on the hop's span. */
  event(hop: LiveHop, name: string, attributes: Readonly<Record<string, string>> = {}): void {
    if (isHop(hop) && this.#tracker.isUnfinished(hop))
      this.#tracker.reporter.event(hop, name, attributes);
  }

  /** Ends a hop. Only the first call counts. Of the outcomes, only `error` fails the run. */
  endHop(
    hop: LiveHop,
    outcome: HopOutcome = 'ok',
    outputs: readonly Signal[] = NO_SIGNALS,
    thrown?: unknown,
  ): void {
    if (!isHop(hop)) refuse('endHop: the hop', 'what startHop returned', hop);
    if (!OUTCOMES.includes(outcome))
      refuse('endHop: the outcome', `one of ${OUTCOMES.join(', ')}`, outcome);
    if (!Array.isArray(outputs) || !outputs.every(isSignal))
      refuse('endHop: the outputs, which come before the error,', 'an array of signals', outputs);
    if (!this.#tracker.isUnfinished(hop)) return;
    const failed = outcome === 'error' || outcome === 'handled';
    const error = failed || thrown !== undefined ? toError(thrown) : undefined;
    if (outcome === 'error') {
      // An error that rises from a nested hop through its parents is still one failure.
      if (this.#thrownBy.get(thrown)?.parentId !== hop.id) this.#errors.push(error!);
      this.#thrownBy.set(thrown, hop);
    }
    this.#tracker.end(hop, outcome, outputs, error);
    this.#finishIfDone();
  }

  /**
   * Fails the run with what was thrown outside its hops. An error that a hop has already failed
   * with is not counted again.
   */
  fail(thrown: unknown): void {
    if (this.#thrownBy.has(thrown) || this.#isAbort(thrown)) return;
    if (this.#state === 'finished') return this.#warnOfLateCall('fail() was called');
    this.#thrownBy.set(thrown, undefined);
    this.#errors.push((this.#ownError = toError(thrown)));
  }

  /**
   * Says that the run was stopped early. Its outcome is `aborted`, unless it also failed. A
   * `TimeoutError` or a `CNSTimeoutError` as the reason fails the run, and blames the hops that are
   * running. Only the first call counts, and it ends neither the run nor its hops.
   */
  abort(reason: unknown): void {
    if (this.#abort) return;
    // An undefined reason would equal the `cause` of every plain error, and so hide its failure.
    this.#abort = { aborted: true, reason: reason ?? new Error('The run was aborted.') };
    this.#tracker.reporter.abort(reason, this.#tracker.unfinishedHops());
  }

  /** Ends the run: now, or when the hops that are still running have ended. */
  end(): void {
    if (this.#state === 'open') this.#state = 'ending';
    this.#finishIfDone();
  }

  #isAbort(thrown: unknown): boolean {
    try {
      return isAbort(toError(thrown), this.#abort);
    } catch {
      // An error whose getters throw counts as a failure.
      return false;
    }
  }

  #warnOfLateCall(what: string): void {
    if (warned.has(this.#hub)) return;
    warned.add(this.#hub);
    print(
      'warn',
      `${what} after its run had ended, so listeners do not hear of it. Call end() last.`,
    );
  }

  #finishIfDone(): void {
    if (this.#state !== 'ending' || this.#tracker.unfinished) return;
    this.#state = 'finished';
    const errors = this.#errors;
    const failure =
      errors.length > 1
        ? new AggregateError(errors, `${errors.length} ${this.hopNoun} failed.`)
        : errors[0];
    const error = failure ?? (this.#abort && toError(this.#abort.reason));
    this.#tracker.finish(failure ? 'error' : error ? 'aborted' : 'ok', error, this.#ownError);
  }
}
