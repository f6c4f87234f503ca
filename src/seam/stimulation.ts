import type { Signal } from '../graph/index.js';
import type { ContextBackend, ContextStore } from './context-store.js';
import type { Listener } from './listener.js';

/** The options of one run. */
export interface StimulateOptions {
  /**
   * A listener for this run only. If it returns a promise, the hops that follow from that response
   * wait until the promise settles.
   */
  onResponse?: Listener;
  /** How many of the run's hops may be under way at once. */
  concurrency?: number;
  /**
   * Once this signal fires, the run starts no more hops. The run rejects when its running hops have
   * ended.
   */
  abortSignal?: AbortSignal;
  /** Returning false keeps a signal from its subscribers. */
  allowName?: (collateralName: string) => boolean;
  /**
   * Returning true says that an error only postpones its hop. No `catch` gets the error. The hop
   * ends as `aborted`, and `activate` can run it later. The other branches finish, and then the run
   * rejects.
   */
  suspendOn?: (error: Error) => boolean;
  /** @internal Returning true keeps `setRetry` from repeating the hop that threw this error. */
  neverRetry?: (error: Error) => boolean;
  /** How often each neuron may run before the run fails. Unlimited by default. */
  maxNeuronHops?: number;
  /** Where the neurons' values are kept. */
  ctx?: ContextBackend;
  /** The neurons' first values, by neuron name. */
  contextValues?: Readonly<Record<string, unknown>>;
  /** The id that the run's spans, log lines and responses carry. By default one is generated. */
  stimulationId?: string;
  /** Any value, which dendrites read as `ctx.stimulationContext`. */
  stimulationContext?: unknown;
}

/** A hop as plain data, which `cns.activate` can run. */
export interface ActivationTask {
  /** The id of the run that the hop belonged to. */
  readonly stimulationId: string;
  /** The neuron's name. */
  readonly neuronId: string;
  readonly dendriteCollateralName: string;
  /** The signal that the dendrite gets. */
  readonly input: Signal;
  /**
   * The dendrite's position among the neuron's dendrites on this collateral, counted from 0. The
   * field is absent for the first of them. For the input of a join it is -1, which a release that
   * has no joins refuses.
   */
  readonly dendriteIndex?: number;
  /**
   * How many dendrites the neuron had on this collateral. `activate` refuses another number. The
   * engine sets it only if there were several, so add a 1 to a task that may outlast a deployment.
   */
  readonly dendriteCount?: number;
  /** If there were several: a hash of each one's code, by which `activate` notices a new order. */
  readonly dendriteHashes?: readonly string[];
  /** If the signal is an input of a join: the collaterals of that join. */
  readonly join?: readonly string[];
  /** Set if the join already had this input. The task then fails again, wherever it is activated. */
  readonly duplicate?: true;
  /** The inputs of joins that may never arrive, because a `catch` or `allowName` ended a branch. */
  readonly endedInputs?: readonly string[];
}

/** A hop that threw, or that was cut short or never started because its run was stopped. */
export interface FailedTask {
  readonly task: ActivationTask;
  readonly error: Error;
  /** Whether the hop was stopped or postponed, as opposed to failing by itself. */
  readonly aborted: boolean;
}

/** One run. Awaiting it waits for the run's end, and throws the run's error if there is one. */
export interface Stimulation extends Pick<Promise<void>, 'then' | 'catch' | 'finally'> {
  /** The id that the run's spans, log lines and responses carry. */
  readonly id: string;
  /** Returns a promise of the run's end. Awaiting the stimulation itself does the same. */
  waitUntilComplete(): Promise<void>;
  /** The hops that have failed or been aborted so far. `cns.activate` can run their tasks again. */
  getFailedTasks(): FailedTask[];
  /** The hops that are waiting or running now. */
  getAllActivationTasks(): ActivationTask[];
  /** The values that the neurons have stored in this run. */
  getContext(): ContextStore;
}
