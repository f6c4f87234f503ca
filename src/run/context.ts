import type { CNS } from './cns.js';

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
  /** The CNS that runs this hop. */
  readonly cns: CNS;
  /** The run's id. */
  readonly stimulationId: string;
  /** The `stimulationContext` option that was given to `stimulate`. */
  readonly stimulationContext: unknown;
  /** The providers of the CNS and of the modules around the neuron. The nearest take precedence. */
  readonly providers: Providers;
}
