import type { Signal } from '../graph/index.js';
import type { ContextBackend, ContextStore } from './context-store.js';
import type { Listener } from './listener.js';

/** The options of one run. */
export interface StimulateOptions {
  /** A listener for this run. A promise from it holds back that response's next hops. */
  onResponse?: Listener;
  /** How many of the run's hops may be under way at once. */
  concurrency?: number;
  /** Starts no more hops once it fires. The run rejects when the running ones have ended. */
  abortSignal?: AbortSignal;
  /** Returning false keeps a signal from its subscribers. */
  allowName?: (collateralName: string) => boolean;
  /**
   * Returning true says that an error only puts its hop off. No `catch` gets it, and the hop ends as
   * `aborted`, for `activate` to run later. The other branches finish, then the run rejects.
   */
  suspendOn?: (error: Error) => boolean;
  /** How often each neuron may run before the run fails. Unlimited by default. */
  maxNeuronHops?: number;
  /** Where the neurons' values are kept. */
  ctx?: ContextBackend;
  /** The neurons' first values, by neuron name. */
  contextValues?: Readonly<Record<string, unknown>>;
  stimulationId?: string;
  /** Any value, which dendrites read as `ctx.stimulationContext`. */
  stimulationContext?: unknown;
}

/** A hop as plain data, which `cns.activate` can run. */
export interface ActivationTask {
  readonly stimulationId: string;
  readonly neuronId: string;
  readonly dendriteCollateralName: string;
  readonly input: Signal;
  /** Present only for a neuron's second or later dendrite on one collateral. */
  readonly dendriteIndex?: number;
}

/** A hop that threw, or that was cut short or never started because its run was stopped. */
export interface FailedTask {
  readonly task: ActivationTask;
  readonly error: Error;
  readonly aborted: boolean;
}

/** One run. Awaiting it gives nothing, or throws the run's error. */
export interface Stimulation extends Pick<Promise<void>, 'then' | 'catch' | 'finally'> {
  readonly id: string;
  waitUntilComplete(): Promise<void>;
  getFailedTasks(): FailedTask[];
  /** The hops that are waiting or running now. */
  getAllActivationTasks(): ActivationTask[];
  getContext(): ContextStore;
}
