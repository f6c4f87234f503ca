import { announce, print, refuse, requireFunction, positiveInteger } from '../common/index.js';
import {
  createNetwork,
  Graph,
  isSignal,
  type CatchList,
  type Network,
  type Part,
  type ProvidersOf,
  type Signal,
  type Subscriber,
} from '../graph/index.js';
import {
  ListenerHub,
  type ActivationTask,
  type Listener,
  type ListenerErrorHandler,
  type Source,
  type StimulateOptions,
  type Stimulation,
} from '../seam/index.js';
import type { Engine } from './engine.js';
import { Run } from './run.js';
import { Semaphore } from './semaphore.js';

/** The options of a CNS. */
export interface CNSOptions<Providers = object> {
  /** Routes errors that no dendrite's or module's `catch` took. */
  catch?: CatchList;
  /** What dendrites call through `ctx.providers`. Inside a module, its own take precedence. */
  providers?: Providers;
  /**
   * The limit on unfinished hops, over all runs. A run that would exceed it fails. Default
   * 2,000,000.
   */
  maxQueueLength?: number;
  /** Reports each initial signal first, as the `outputSignal` of a response of its own. */
  entryResponse?: boolean;
  /**
   * Receives what listeners throw or reject with. By default, each listener's first error is
   * printed as a warning.
   */
  onListenerError?: ListenerErrorHandler;
}

type OptionsFor<Needs> = object extends Needs
  ? [options?: CNSOptions]
  : [options: CNSOptions & { providers: (Needs & Record<string, unknown>) | Needs }];

const NO_OPTIONS: StimulateOptions = {};

/** The options of `@cnstra/core` that the engine lacks. An entry goes once it has been warned of. */
const remedies = new Map([
  ['autoCleanupContexts', "A neuron's value lasts until its run ends, or until ctx.delete()."],
  ['onDrain', 'Use onResponse, whose queueLength is 0 at the end of the run.'],
]);

function warnIfGiven(options: object, name: string): void {
  if (!(options as Record<string, unknown>)[name] || !remedies.has(name)) return;
  print(
    'warn',
    `${name} is an option of @cnstra/core, and has no effect here. ${remedies.get(name)}`,
  );
  remedies.delete(name);
}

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
    const { maxQueueLength = 2_000_000, entryResponse = false, onListenerError } = options;
    positiveInteger('maxQueueLength', maxQueueLength);
    if (onListenerError) requireFunction('onListenerError', onListenerError);
    warnIfGiven(options, 'autoCleanupContexts');
    const graph = new Graph(
      parts,
      (slots) => new Semaphore(slots),
      options.providers,
      options.catch,
    );
    const hub = new ListenerHub(onListenerError);
    for (const { info } of graph.subscribers) hub.addDendrite(info);
    this.network = createNetwork(graph);
    this.#engine = { cns: this, graph, hub, maxQueueLength, entryResponse, unfinished: 0 };
    announce(this);
  }

  /**
   * Starts a run from one signal or several. Synchronous dendrites have already run when this
   * method returns, unless they have to wait, as for a concurrency slot. Await the result to wait
   * for the whole run. It rejects if the run fails or is aborted.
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
  stimulate(signals: Signal | readonly Signal[], options = NO_OPTIONS): Stimulation {
    const all: readonly unknown[] = Array.isArray(signals) ? signals : [signals];
    for (const each of all) {
      if (!isSignal(each)) refuse('What stimulate is given', 'a signal from createSignal', each);
    }
    return this.#start(all as Signal[], options, options.stimulationId);
  }

  /**
   * Starts a run from saved tasks, such as those of `getFailedTasks()`. Each task goes only to its
   * own dendrite. By default, the new run takes the run id of the first task.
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
  activate(tasks: readonly ActivationTask[], options = NO_OPTIONS): Stimulation {
    if (!Array.isArray(tasks)) refuse('What activate is given', 'an array of tasks', tasks);
    const subscribers = tasks.map((task: ActivationTask) => {
      if (!isSignal(task?.input)) refuse("A task's input", 'a signal', task?.input);
      const { neuronId, dendriteCollateralName: name, dendriteIndex = 0 } = task;
      const found = this.#engine.graph.routes
        .get(name)
        ?.find(({ info, ordinal }) => info.neuron === neuronId && ordinal === dendriteIndex);
      if (found) return found;
      throw new TypeError(
        `Cannot activate a task: no neuron "${neuronId}" has a dendrite on "${name}".`,
      );
    });
    const signals = tasks.map((task: ActivationTask) => task.input);
    return this.#start(
      signals,
      options,
      options.stimulationId ?? tasks[0]?.stimulationId,
      subscribers,
    );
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

  #start(
    signals: readonly Signal[],
    options: StimulateOptions,
    id: string | undefined,
    only?: Subscriber<Semaphore>[],
  ): Stimulation {
    const run = new Run(this.#engine, options === NO_OPTIONS ? options : checked(options), id);
    run.start(signals, only);
    return run.handle;
  }
}

/**
 * Checks the options and returns a copy, so that a caller who reuses the object does not change a
 * run in flight.
 */
function checked(options: StimulateOptions): StimulateOptions {
  const { concurrency, maxNeuronHops, onResponse, allowName, ctx, abortSignal, stimulationId } =
    options;
  if (concurrency !== undefined) positiveInteger('concurrency', concurrency);
  if (maxNeuronHops !== undefined) positiveInteger('maxNeuronHops', maxNeuronHops);
  if (onResponse) requireFunction('onResponse', onResponse);
  if (allowName) requireFunction('allowName', allowName);
  if (options.suspendOn) requireFunction('suspendOn', options.suspendOn);
  if (abortSignal && !abortSignal.addEventListener)
    refuse('abortSignal', 'an AbortSignal', abortSignal);
  if (stimulationId !== undefined && typeof stimulationId !== 'string')
    refuse('stimulationId', 'a string', stimulationId);
  if (ctx)
    for (const key of ['get', 'set', 'delete'] as const) requireFunction(`ctx.${key}`, ctx[key]);
  if ('onDrain' in options) warnIfGiven(options, 'onDrain');
  return { ...options };
}
