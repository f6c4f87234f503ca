import type { Signal } from '../graph/index.js';
import type { ContextStore, StimulateOptions, Stimulation } from '../seam/index.js';
import { abortOf } from './abort.js';
import type { CNS } from './cns.js';
import { NO_OPTIONS, checkedRunOptions, checkedSignals } from './options.js';
import type { Task } from './task.js';

/** A dendrite's third argument. Through it, each neuron can keep one value during a run. */
export interface DendriteContext<State = unknown, Providers = object> {
  /** Returns the neuron's value in this run. */
  readonly get: () => State | undefined;
  /** Stores the neuron's value for the rest of this run. */
  readonly set: (value: State) => void;
  /** Removes the neuron's value in this run. */
  readonly delete: () => void;
  /** Fires when the run is aborted or the hop times out. */
  readonly abortSignal: AbortSignal;
  /**
   * Starts a run that belongs to this hop. Neither `maxActiveRuns` nor `drain` refuses it, and it is
   * aborted with the hop. It fails if it would wait for ever for a slot that the hop holds.
   */
  readonly stimulate: (
    signals: Signal | readonly Signal[],
    options?: StimulateOptions,
  ) => Stimulation;
  /** The CNS that runs this hop. A run that is started through it has no tie to the hop. */
  readonly cns: CNS;
  /** The run's id. */
  readonly stimulationId: string;
  /** The `stimulationContext` option that was given to `stimulate`. */
  readonly stimulationContext: unknown;
  /** The providers of the CNS and of the modules around the neuron. The nearest take precedence. */
  readonly providers: Providers;
}

/**
 * A dendrite's `ctx`. Every member is a getter, so it costs nothing until it is used, and it still
 * works after destructuring.
 */
export class TaskContext implements DendriteContext {
  readonly #task: Task;

  constructor(task: Task) {
    this.#task = task;
  }

  get get(): () => unknown {
    return () => this.#task.run.handle.getContext().get(this.#task.subscriber.info.neuron);
  }

  get set(): (value: unknown) => void {
    return (value) => void this.#writable()?.set(this.#task.subscriber.info.neuron, value);
  }

  get delete(): () => void {
    return () => void this.#writable()?.delete(this.#task.subscriber.info.neuron);
  }

  #writable(): ContextStore | undefined {
    return this.#task.extras?.superseded ? undefined : this.#task.run.handle.getContext();
  }

  get abortSignal(): AbortSignal {
    const task = this.#task;
    const { run } = task;
    const own = run.options.abortSignal;
    const aborted = abortOf(run);
    const followsOwn = !task.subscriber.maxDurationMs && !run.parent && (!aborted || own?.aborted);
    if (own && followsOwn && !task.extras?.controller)
      return (run.follower ??= run.engine.followers.of(own));
    const controller = (task.more.controller ??= new AbortController());
    if (aborted) controller.abort(aborted.reason);
    return controller.signal;
  }

  get stimulate(): DendriteContext['stimulate'] {
    return (signals, options = NO_OPTIONS) => {
      const parent = this.#task;
      const { engine, options: outer } = parent.run;
      const given = checkedRunOptions(options);
      const { stimulationContext = outer.stimulationContext, suspendOn = outer.suspendOn } = given;
      const all = { ...given, stimulationContext, suspendOn, neverRetry: outer.neverRetry };
      // Once the hop has ended, a new run is an ordinary one, unless an abort ended the hop.
      const signal = parent.extras?.controller?.signal;
      const aborted = signal?.aborted ? signal : abortOf(parent.run);
      const origin = { parent: parent.ended && !aborted ? undefined : parent, aborted };
      return engine.start(checkedSignals(signals), all, origin);
    };
  }

  get cns(): CNS {
    return this.#task.run.engine.cns;
  }

  get stimulationId(): string {
    return this.#task.run.handle.id;
  }

  get stimulationContext(): unknown {
    return this.#task.run.options.stimulationContext;
  }

  get providers(): object {
    return this.#task.subscriber.providers;
  }
}
