// CNStra has no event for a hop's start or for a run's end, so a `Run` works them out:
//
// 1. A response's signal queues a hop for each subscriber. `activate` queues its tasks.
// 2. A dendrite's call starts the oldest waiting hop that has its subscriber and its payload.
// 3. The dendrite's result ends the hop. CNStra now owes one response for each output, which leads
//    back to step 1. A timeout is the only end that shows as nothing but a response.
// 4. Whenever no hop is running, `#review` asks whether CNStra will do any more. It runs in a
//    microtask that is queued before CNStra settles the run's promise, so listeners hear of the end
//    before the application does.
//
// The run never calls `waitUntilComplete()`, because that would hide an unhandled rejection.
import {
  NO_SIGNALS,
  RunTracker,
  toError,
  type ListenerHub,
  type LiveHop,
  type Signal,
} from '../../../src/index.js';
import { isAbort, unwatchAbort, watchAbort, type Warnings } from '../../common/index.js';
import { Failures } from './failures.js';
import { Hops, type Hop } from './hops.js';
import type {
  DendriteContext,
  ForeignResponse,
  ForeignSignal,
  RunOptions,
  Stimulation,
  Task,
} from './internals.js';
import { follow, isAwaited } from './result.js';
import type { Subscriber, Wiring } from './wiring.js';

/** What the runs of one `Tap` share. */
export interface Shared {
  readonly hub: ListenerHub;
  readonly wiring: Wiring;
  readonly warnings: Warnings;
  /** False once the last listener is gone. The runs then report nothing more. */
  readonly active: boolean;
  closed(run: Run): void;
}

/**
 * CNStra acts on a settled promise within 4 promise steps. What it has not done after this many,
 * it will not do.
 */
const PATIENCE = 16;
const DONE = Promise.resolve();

/** Reports one stimulation as a run. */
export class Run {
  /** The id that CNStra 1.x has given the run. */
  id: string | undefined;
  stimulation: Stimulation | undefined;
  readonly #shared: Shared;
  readonly #options: RunOptions;
  /** What the run starts from. It is unset once the run has begun. */
  #first: { signal: Signal; tasks: readonly Task[] | undefined; context: unknown } | undefined;
  /** Set from `begin` until the run's end. */
  #tracker: RunTracker | undefined;
  #failures: Failures | undefined;
  readonly #activated: boolean;
  readonly #hops = new Hops();
  /** The number of promises from the application's listeners that have not settled. */
  #holds = 0;
  /** Whether CNStra has thrown out of its own loop. Only a running hop can then resume it. */
  #broken = false;
  /** Whether a review is sure to come. The first comes when `stimulate` or `activate` returns. */
  #reviewDue = true;
  #patience = PATIENCE;

  constructor(shared: Shared, signal: Signal, options: RunOptions, tasks?: readonly Task[]) {
    this.#shared = shared;
    // The caller may change the object for its next run.
    const { abortSignal, concurrency, maxNeuronHops } = options;
    this.#options = { abortSignal, concurrency, maxNeuronHops };
    this.#first = { signal, tasks, context: options.stimulationContext };
    this.#activated = tasks !== undefined;
  }

  get hasBegun(): boolean {
    return this.#first === undefined;
  }

  get isOpen(): boolean {
    return this.#tracker !== undefined;
  }

  /**
   * Tells the listeners of the run. This waits for CNStra's first sign of life, inside `stimulate`
   * or `activate`, because only that gives the id.
   */
  begin(id: string | undefined): void {
    const { hub, wiring, active } = this.#shared;
    const { signal, tasks = [], context } = this.#first!;
    const { abortSignal } = this.#options;
    this.#first = undefined;
    if (!active) return;
    this.id = id;
    const shownId = id === undefined ? id : String(id);
    const tracker = (this.#tracker = new RunTracker(hub, signal, context, shownId));
    if (abortSignal?.addEventListener) watchAbort(abortSignal, this);
    for (const task of tasks) {
      const subscriber = wiring.subscriberOf(task);
      if (subscriber) this.#queue(tracker, subscriber, task.input, undefined);
    }
  }

  /** Says that `stimulate` or `activate` has returned. */
  returned(): void {
    this.#review();
  }

  /** Says that `stimulate` or `activate` has thrown, as they do at `maxNeuronHops`. */
  threw(thrown: unknown): void {
    // Only a hop with a time limit is answered later.
    if (!this.#hops.unanswered.find(({ timed }) => timed)) this.#hops.unanswered.clear();
    this.#break(thrown);
    this.#review();
  }

  /** The waiting hop that such a call would start, if the call can be this run's. */
  peek(subscriber: Subscriber, payload: unknown, ctx: DendriteContext): Hop | undefined {
    if (ctx.abortSignal !== this.#options.abortSignal) return undefined;
    return this.#hops.findWaiting(subscriber, payload);
  }

  /** Whether the response is for a hop that has ended in this run. */
  expects(response: ForeignResponse): boolean {
    return this.#hops.findAnswered(response) !== undefined;
  }

  /** Calls a dendrite as a hop. Returns and throws what CNStra must get. */
  call(subscriber: Subscriber, payload: unknown, dendrite: () => unknown): unknown {
    const tracker = this.#current();
    if (!tracker) return dendrite();
    // A call that no response has announced comes from the stimulation's `enqueueTasks`.
    const hop =
      this.#hops.findWaiting(subscriber, payload) ??
      this.#queue(tracker, subscriber, { payload }, undefined, true);
    this.#hops.start(hop);
    tracker.start(hop.live);

    let result: unknown;
    let threw = false;
    tracker.reporter.call(hop.live, () => {
      try {
        result = dendrite();
      } catch (thrown) {
        result = thrown;
        threw = true;
      }
    });
    if (threw) {
      this.#fail(hop, result);
      throw result;
    }
    if (!isAwaited(result, hop.timed)) {
      this.#succeed(hop, result);
      return result;
    }
    return follow(result, {
      returned: (value) => this.#succeed(hop, value),
      threw: (thrown) => this.#fail(hop, thrown),
    });
  }

  /** Takes a response, before the application's listeners do. */
  hear(response: ForeignResponse): void {
    const tracker = this.#current();
    if (!tracker) return;
    const { inputSignal, outputSignal, error } = response;
    const parent = this.#hops.answer(response);
    if (!parent && error !== undefined) this.#timeOut(tracker, inputSignal, error);
    if (outputSignal)
      for (const subscriber of this.#shared.wiring.route(outputSignal))
        this.#queue(tracker, subscriber, outputSignal, parent?.live);
    if (!this.#hops.running || this.#hops.mayPark) this.#reviewSoon();
  }

  /**
   * Takes what the application's listeners returned for a response, and returns what CNStra must
   * get. Their failure fails the run, unless CNStra has not waited for them. `resume` is called
   * just before CNStra goes on with the run.
   */
  hold(result: unknown, resume: () => void): unknown {
    if (!this.#tracker || !isAwaited(result, true)) return result;
    let held = true;
    const release = (): void => {
      if (held) this.#holds--;
      held = false;
      resume();
      this.#reviewSoon();
    };
    this.#holds++;
    return follow(result, {
      returned: release,
      threw: (thrown) => {
        if (!this.#isCompleted()) this.#ensureFailures().addOwn(thrown);
        release();
      },
    });
  }

  /** The run's `AbortSignal` calls this. */
  abort(): void {
    this.#current();
    this.#reviewSoon();
  }

  /** Returns the tracker, if the run is still reported. It first catches up with an abort. */
  #current(): RunTracker | undefined {
    if (!this.#shared.active) this.#close();
    const tracker = this.#tracker;
    const { abortSignal } = this.#options;
    if (!tracker || !abortSignal?.aborted || this.#failures?.abort) return tracker;
    // An abort comes too late for a run whose end only waits for its review.
    if (!tracker.unfinished && this.stimulation?.isCompleted) return tracker;
    const reason: unknown = abortSignal.reason;
    this.#ensureFailures().abort = { reason };
    const running = tracker.unfinishedHops().filter(({ startedAt }) => !Number.isNaN(startedAt));
    tracker.reporter.abort(reason, running);
    return tracker;
  }

  #queue(
    tracker: RunTracker,
    subscriber: Subscriber,
    input: ForeignSignal | undefined,
    parent: LiveHop | undefined,
    arrivesNow = false,
  ): Hop {
    const { index, info, neuron } = subscriber;
    const signal = { collateralName: info.collateral, payload: input?.payload };
    const live = tracker.queue(index, signal, parent, arrivesNow);
    return this.#hops.add(
      live,
      subscriber,
      input,
      !!(neuron.concurrency || this.#options.concurrency),
    );
  }

  #succeed(hop: Hop, value: unknown): void {
    const tracker = this.#current();
    if (!tracker || !hop.running) return;
    let signals = NO_SIGNALS;
    if (value) {
      const outputs = Array.isArray(value) ? [...(value as unknown[])] : [value];
      if (outputs.length) hop.outputs = outputs;
      const { wiring } = this.#shared;
      signals = outputs.map((each) => wiring.signalOf(each)).filter((each) => each !== undefined);
      // CNStra has not waited for this thenable, so the work behind it goes on unwatched.
      hop.live.incomplete = isAwaited(value, true);
    }
    this.#hops.stop(hop);
    this.#expectResponses(hop);
    tracker.end(hop.live, 'ok', signals);
  }

  #fail(hop: Hop, thrown: unknown): void {
    const tracker = this.#current();
    if (!tracker || !hop.running) return;
    hop.thrown = thrown;
    this.#expectResponses(hop);
    this.#endFailed(tracker, hop, thrown);
  }

  #endFailed(tracker: RunTracker, hop: Hop, thrown: unknown): void {
    const error = toError(thrown);
    let aborted = false;
    try {
      aborted = isAbort(error, this.#options.abortSignal);
    } catch {
      // An error whose getters throw counts as a failure.
    }
    if (!aborted) this.#ensureFailures().addOfHop(error);
    this.#hops.stop(hop);
    tracker.end(hop.live, aborted ? 'aborted' : 'error', NO_SIGNALS, error);
  }

  #expectResponses(hop: Hop): void {
    this.#hops.unanswered.push(hop);
    // Only `maxNeuronHops` keeps a response from coming, and with it the next review.
    if (this.#options.maxNeuronHops !== undefined) this.#reviewSoon();
  }

  /** Takes an error that no dendrite has thrown. Only the failed task says whose timeout it is. */
  #timeOut(tracker: RunTracker, input: ForeignSignal | undefined, error: unknown): void {
    const failed = this.stimulation?.getFailedTasks?.().at(-1);
    const subscriber = this.#shared.wiring.subscriberOf(
      failed?.error === error ? failed?.task : undefined,
    );
    const hop = this.#hops.findTimed(subscriber, input);
    if (hop) this.#endFailed(tracker, hop, error);
    else this.#ensureFailures().addOwn(error);
  }

  #reviewSoon(patience = PATIENCE): void {
    this.#patience = patience;
    if (this.#reviewDue || !this.#tracker) return;
    this.#reviewDue = true;
    void DONE.then(() => this.#review());
  }

  #review(): void {
    this.#reviewDue = false;
    const tracker = this.#current();
    if (!tracker) return;
    if (!this.#holds) this.#reportWaits(tracker);
    if (this.#hops.running) return;
    if (this.#hops.unanswered.size) {
      if (this.#patience) return this.#reviewSoon(this.#patience - 1);
      this.#giveUpResponses();
    }
    if (this.#holds && !this.#isCompleted()) return;
    if (!tracker.unfinished || this.#hasDroppedWaiting()) this.#finish(tracker);
    else if (this.#failures?.abort && this.#patience) this.#reviewSoon(this.#patience - 1);
  }

  /** A hop that is still waiting after CNStra's turn has found no free slot. */
  #reportWaits(tracker: RunTracker): void {
    if (this.#failures?.abort || this.#broken) return;
    for (const { live } of this.#hops.park()) tracker.reporter.wait(live);
  }

  /**
   * After an asynchronous hop, `maxNeuronHops` throws where only the process can catch it, and the
   * run's promise never settles. All that shows here is a missing response.
   */
  #giveUpResponses(): void {
    const { maxNeuronHops } = this.#options;
    const { neuron } = this.#hops.unanswered.find(() => true)!.live;
    this.#hops.unanswered.clear();
    if (maxNeuronHops === undefined) return;
    this.#break(
      new RangeError(
        `A signal of neuron "${neuron}" passed maxNeuronHops (${maxNeuronHops}). Break the cycle or raise the limit.`,
      ),
    );
  }

  #break(thrown: unknown): void {
    this.#broken = true;
    this.#ensureFailures().addOwn(thrown);
  }

  /** Whether CNStra will never start the waiting hops. It gives no response for those. */
  #hasDroppedWaiting(): boolean {
    if (this.#broken) return true;
    const completed = this.#isCompleted();
    if (!this.#failures?.abort)
      return completed && !this.stimulation?.getAllActivationTasks?.().length;
    // After an abort, a hop that waits for its neuron's slot still starts. The run's promise waits
    // for that hop, unless 1.8 has settled it early.
    return !this.#hops.hasLimited(
      ({ parked }) => !completed || (parked && !this.#options.concurrency),
    );
  }

  #isCompleted(): boolean {
    return this.stimulation?.isCompleted !== false;
  }

  #finish(tracker: RunTracker): void {
    // In 1.x, a task for a dendrite that does not exist fails with no response.
    if (this.#activated && !this.#failures) {
      const failed = this.stimulation?.getFailedTasks?.()[0];
      if (failed) this.#ensureFailures().addOwn(failed.error);
    }
    const failures = this.#failures;
    const [outcome, error] = failures?.result() ?? ['ok'];
    if (tracker.unfinished && !failures?.abort && !this.#broken)
      this.#shared.warnings.once(
        'unseen',
        'fromCNStra: a hop was not seen to start, so it is reported as aborted. In 1.8, give concurrent runs different stimulationIds. In 2.6, activate a task of another CNS with only its neuron, dendriteCollateral and input.',
      );
    this.#close();
    if (tracker.unfinished)
      for (const live of tracker.unfinishedHops()) tracker.end(live, 'aborted', NO_SIGNALS);
    tracker.finish(outcome, error, outcome === 'error' ? failures!.own : undefined);
  }

  #close(): void {
    if (!this.#tracker) return;
    const { abortSignal } = this.#options;
    if (abortSignal) unwatchAbort(abortSignal, this);
    this.#tracker = this.#failures = undefined;
    this.#hops.clear();
    this.#shared.closed(this);
  }

  #ensureFailures(): Failures {
    return (this.#failures ??= new Failures());
  }
}
