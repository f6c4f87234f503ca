import type { ListenerHub, Signal } from '../../../src/index.js';
import type { Warnings } from '../../common/index.js';
import type {
  Dendrite,
  DendriteContext,
  ForeignListener,
  ForeignResponse,
  Instance,
  RunOptions,
  Stimulation,
  Subscription,
  Task,
} from './internals.js';
import { Patch, isPatchable } from './patch.js';
import { RunIndex } from './run-index.js';
import { Run, type Shared } from './run.js';
import type { Subscriber, Wiring } from './wiring.js';

type Method = (this: unknown, ...args: never[]) => unknown;

/** The call of `stimulate` or `activate` that is on the stack. Without a signal, it has no run. */
interface Start {
  readonly run: Run | undefined;
  /** Whether the call has reached CNStra. A subclass may refuse it, or pass it to another method. */
  reached: boolean;
}

/**
 * Patches one instance, from the source's first listener until its last one is gone. After that,
 * a patch that something else still calls only passes the call on.
 */
export class Tap implements Shared {
  active = true;
  readonly #patches: Patch[] = [];
  readonly #runs = new RunIndex();
  /** Whether the responses come through `wrapOnResponse`. */
  readonly #hearsAll: boolean;
  #start: Start | undefined;

  constructor(
    cns: Instance,
    readonly wiring: Wiring,
    readonly hub: ListenerHub,
    readonly warnings: Warnings,
  ) {
    // The hops that an earlier tap left unfinished are no longer followed.
    hub.unfinished = 0;
    this.#patchMethod(cns, 'stimulate', (call, args) => this.#startRun(call, args, false));
    this.#patchMethod(cns, 'activate', (call, args) => this.#startRun(call, args, true));
    // Unlike a listener of ours, this method also shows how the application's listeners end. It is
    // private, so the run's `onResponse` option stands in if a release lacks it.
    this.#hearsAll = typeof cns.wrapOnResponse === 'function' && isPatchable(cns, 'wrapOnResponse');
    if (this.#hearsAll)
      this.#patchMethod(cns, 'wrapOnResponse', (call, args) =>
        this.#listen(call(args) as ForeignListener | undefined),
      );
    for (const [subscription, subscriber] of wiring.subscribers)
      this.#patchDendrite(subscription, subscriber);
  }

  remove(): void {
    this.active = false;
    for (const patch of this.#patches) patch.lift();
  }

  closed(run: Run): void {
    this.#runs.remove(run);
  }

  #patchMethod(
    cns: Instance,
    key: keyof Instance,
    observed: (call: (args: unknown[]) => unknown, args: unknown[]) => unknown,
  ): void {
    const isActive = (): boolean => this.active;
    const patch: Patch = new Patch(cns, key, function (this: unknown, ...args: unknown[]) {
      const call = (given: unknown[]): unknown =>
        Reflect.apply(patch.original as Method, this, given);
      if (isActive()) return observed(call, args);
      patch.lift();
      return call(args);
    });
    this.#patches.push(patch);
  }

  /** The instance gets a copy of the dendrite, because other instances may share the neuron. */
  #patchDendrite(subscription: Subscription, subscriber: Subscriber): void {
    const { dendrite } = subscription;
    const response: Dendrite['response'] = (...args) => {
      const call = (): unknown => dendrite.response(...args);
      if (this.active) return this.#callDendrite(subscriber, args[0], args[2], call);
      patch.lift();
      return call();
    };
    const copy = { ...dendrite, collateral: dendrite.collateral, response };
    const patch = new Patch(subscription, 'dendrite', copy);
    this.#patches.push(patch);
  }

  #startRun(call: (args: unknown[]) => unknown, args: unknown[], activates: boolean): unknown {
    const given: unknown[] = Array.isArray(args[0]) ? args[0] : [args[0]];
    const options = (args[1] ?? {}) as RunOptions;
    const tasks = activates ? (given as Task[]) : undefined;
    const signal = this.#firstSignal(given, activates);
    const outer = this.#start;
    const start: Start = { run: signal && new Run(this, signal, options, tasks), reached: false };
    this.#start = start;
    if (start.run && !this.#hearsAll)
      args = [args[0], { ...options, onResponse: this.#listen(options.onResponse) }];
    let stimulation: Stimulation | undefined;
    try {
      stimulation = call(args) as Stimulation;
    } catch (thrown) {
      this.#runOf(start, undefined)?.threw(thrown);
      throw thrown;
    } finally {
      this.#start = outer;
    }
    const run = this.#runOf(start, Object(stimulation) as Stimulation);
    run?.returned();
    if (run?.isOpen) this.#runs.watchForLoss(run);
    return stimulation;
  }

  /** Begins the run of a call that is over, unless that call has started none. */
  #runOf({ run, reached }: Start, stimulation: Stimulation | undefined): Run | undefined {
    if (!run || !reached) return undefined;
    this.#runs.touch(run, stimulation);
    return run;
  }

  /** The signal that names the flow. As in the engine, a call with no signal is no run. */
  #firstSignal(given: readonly unknown[], activates: boolean): Signal | undefined {
    for (const each of given) {
      const task = activates ? (each as Task | undefined) : undefined;
      const collateralName = task && this.wiring.subscriberOf(task)?.info.collateral;
      const signal = this.wiring.signalOf(activates ? task?.input : each);
      if (signal) return signal;
      if (collateralName !== undefined) return { collateralName, payload: undefined };
    }
    if (given.some(Boolean))
      this.warnings.once(
        'signal',
        'fromCNStra: a run was started with something that is no signal of @cnstra/core 1.8, 1.9 or 2.x, so it is not observed. Pass what createSignal() returns.',
      );
    return undefined;
  }

  /** Returns the listener of the run that is starting. It passes each response on to `inner`. */
  #listen(inner: ForeignListener | undefined): ForeignListener | undefined {
    const start = this.#start;
    if (!start || start.reached) {
      this.warnings.once(
        'bypassed',
        'fromCNStra: a run was started through a reference to stimulate or activate that was taken before the first listener was added, or through super, so it is not observed. Call the method on the CNS.',
      );
      return inner;
    }
    start.reached = true;
    const { run } = start;
    if (!run) return inner;
    const runs = this.#runs;
    const resume = (): void => runs.touch(run, undefined);
    return function (this: unknown, response: ForeignResponse) {
      runs.touch(run, response.stimulation, response.stimulationId);
      runs.ownerOf(run, response).hear(response);
      if (!inner) return undefined;
      const result = inner.call(this, response);
      // The application's listeners may have worked on another run.
      resume();
      return run.hold(result, resume);
    };
  }

  #callDendrite(
    subscriber: Subscriber,
    payload: unknown,
    ctx: DendriteContext | undefined,
    call: () => unknown,
  ): unknown {
    const { stimulation, stimulationId } = ctx ?? {};
    if (!stimulation && stimulationId === undefined) {
      this.warnings.once(
        'context',
        'fromCNStra: a dendrite was called with neither ctx.stimulation nor ctx.stimulationId, so its hops are not observed. The versions of @cnstra/core that can be observed are 1.8, 1.9 and 2.x.',
      );
      return call();
    }
    // Under `activate`, a dendrite's call comes before any response.
    const starting = this.#start?.reached ? this.#start.run : undefined;
    const run =
      starting?.hasBegun === false ? starting : this.#runs.find(ctx!, subscriber, payload);
    if (!run) return call();
    this.#runs.touch(run, stimulation, stimulationId);
    const result = run.call(subscriber, payload, call);
    this.#runs.touch(run, undefined);
    return result;
  }
}
