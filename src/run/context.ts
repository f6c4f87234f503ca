import type { CNS } from './cns.js';

/** A dendrite's third argument. `get`, `set` and `delete` reach its neuron's value in this run. */
export interface DendriteContext<State = unknown, Providers = object> {
  readonly get: () => State | undefined;
  readonly set: (value: State) => void;
  readonly delete: () => void;
  /** Fires when the run is aborted or the hop times out. */
  readonly abortSignal: AbortSignal;
  readonly cns: CNS;
  readonly stimulationId: string;
  /** The value given to `stimulate` under this name. */
  readonly stimulationContext: unknown;
  readonly providers: Providers;
}
