import { announce, refuse } from '../common/index.js';
import {
  createNetwork,
  isCollateral,
  isSignal,
  type AnyCollateral,
  type Network,
  type Part,
  type PayloadOf,
  type ProvidersOf,
  type Signal,
} from '../graph/index.js';
import type {
  ActivationTask,
  Listener,
  Source,
  StimulateOptions,
  Stimulation,
} from '../seam/index.js';
import { Drain, type DrainOptions, type DrainResult } from './drain.js';
import { Engine } from './engine.js';
import {
  NO_OPTIONS,
  checkCnsOptions,
  checkedRunOptions,
  checkedSignals,
  type CNSOptions,
} from './options.js';
import { Reply } from './request.js';
import { findSubscriber } from './saved-task.js';

type OptionsFor<Needs> = object extends Needs
  ? [options?: CNSOptions]
  : [options: CNSOptions & { providers: (Needs & Record<string, unknown>) | Needs }];

/**
 * A graph of neurons that runs signals. The constructor reads and checks the wiring once, so a
 * dendrite that is added to a neuron later has no effect on this CNS.
 *
 * @example
 * ```ts
 * import { CNS, collateral, neuron } from 'synaptrace';
 *
 * const joined = collateral<{ name: string }>('user:joined');
 * const greeter = neuron('greeter').dendrite({
 *   collateral: joined,
 *   response: ({ name }) => console.log(`Hello, ${name}`),
 * });
 *
 * const cns = new CNS([greeter]);
 * await cns.stimulate(joined.createSignal({ name: 'Ada' }));
 * ```
 */
export class CNS<const Parts extends readonly Part[] = readonly Part[]> implements Source {
  /** A read-only view of the neurons, the collaterals and the routes between them. */
  readonly network: Network;
  readonly #engine: Engine;

  constructor(parts: Parts, ...options: OptionsFor<ProvidersOf<Parts[number]>>);
  constructor(parts: Parts, options: CNSOptions = {}) {
    checkCnsOptions(options);
    this.#engine = new Engine(this, parts, options);
    this.network = createNetwork(this.#engine.graph);
    announce(this);
  }

  /** How many runs have started and not ended. */
  get activeRuns(): number {
    return this.#engine.places.taken;
  }

  /** How many hops of all runs are waiting or running. */
  get queueLength(): number {
    return this.#engine.unfinished;
  }

  /**
   * Starts a run from one signal or several. Synchronous dendrites have already run when this
   * method returns, unless they have to wait, as for a concurrency slot. Await the result to wait
   * for the whole run. It rejects if the run fails, is aborted or is refused.
   *
   * @example
   * ```ts
   * import { collateral, type CNS } from 'synaptrace';
   *
   * declare const cns: CNS;
   * const placed = collateral<{ orderId: string }>('order:placed');
   *
   * await cns.stimulate(placed.createSignal({ orderId: 'A-17' }), {
   *   concurrency: 8,
   *   abortSignal: AbortSignal.timeout(10_000),
   * });
   * ```
   */
  stimulate(
    signals: Signal | readonly Signal[],
    options: StimulateOptions = NO_OPTIONS,
  ): Stimulation {
    return this.#engine.start(checkedSignals(signals), checkedRunOptions(options));
  }

  /**
   * Starts a run, and gives the payload of the first signal that a hop emits on `reply`. The promise
   * settles when the run ends. It rejects as `stimulate` does, and a run with no reply has failed.
   *
   * @example
   * ```ts
   * import { collateral, type CNS } from 'synaptrace';
   *
   * declare const cns: CNS;
   * const asked = collateral<{ item: string }>('price:asked');
   * const quoted = collateral<{ cents: number }>('price:quoted');
   *
   * const { cents } = await cns.request(asked.createSignal({ item: 'tea' }), quoted);
   * ```
   */
  request<C extends AnyCollateral>(
    signal: Signal,
    reply: C,
    options: StimulateOptions = NO_OPTIONS,
  ): Promise<PayloadOf<C>> {
    if (!isSignal(signal)) refuse('What request is given', 'a signal from createSignal', signal);
    if (!isCollateral(reply)) refuse("A request's reply", 'a collateral', reply);
    const answer = new Reply(reply.name, signal.collateralName);
    return this.#engine
      .start([signal], checkedRunOptions(options), { reply: answer })
      .then(() => answer.signal!.payload as PayloadOf<C>);
  }

  /**
   * Starts a run from saved tasks, such as those of `getFailedTasks()`. Each task goes only to its
   * own dendrite. By default, the new run takes the run id of the first task. It throws if a
   * task's neuron has other dendrites on its collateral than when the task was saved.
   *
   * @example
   * ```ts
   * import type { CNS, Signal } from 'synaptrace';
   *
   * declare const cns: CNS;
   * declare const signal: Signal;
   *
   * const run = cns.stimulate(signal);
   * try {
   *   await run;
   * } catch {
   *   // Retry only the hops that failed, with the values that the neurons had stored.
   *   const tasks = run.getFailedTasks().map(({ task }) => task);
   *   await cns.activate(tasks, { contextValues: run.getContext().getAll() });
   * }
   * ```
   */
  activate(tasks: readonly ActivationTask[], options: StimulateOptions = NO_OPTIONS): Stimulation {
    if (!Array.isArray(tasks)) refuse('What activate is given', 'an array of tasks', tasks);
    const subscribers = tasks.map((task) => findSubscriber(this.#engine.graph, task));
    const signals = tasks.map((task: ActivationTask) => task.input);
    const saved = { tasks: [...tasks], subscribers };
    return this.#engine.start(signals, checkedRunOptions(options), { saved });
  }

  /**
   * Refuses new runs from now on, and waits for the active ones. At the deadline it aborts those
   * that are left and ends them at once, even if a hop ignores the abort. `activate` on another CNS
   * can resume them.
   *
   * @example
   * ```ts
   * import type { CNS } from 'synaptrace';
   *
   * declare const cns: CNS;
   *
   * process.once('SIGTERM', async () => {
   *   const { finished, cut } = await cns.drain({ timeoutMs: 20_000 });
   *   console.log(`${finished} runs finished, and ${cut} were cut.`);
   * });
   * ```
   */
  drain(options: DrainOptions = {}): Promise<DrainResult> {
    return Drain.start(this.#engine, options);
  }

  /**
   * Adds a listener or a plugin for the runs that start from now on. Returns a function that
   * removes the listener.
   *
   * @example
   * ```ts
   * import type { CNS, Signal } from 'synaptrace';
   *
   * declare const cns: CNS;
   * declare const signal: Signal;
   *
   * const off = cns.addResponseListener(({ hop }) => {
   *   if (hop) console.log(hop.neuron, hop.outcome);
   * });
   * await cns.stimulate(signal);
   * off();
   * ```
   */
  addResponseListener(listener: Listener): () => void {
    return this.#engine.hub.addListener(listener);
  }
}
