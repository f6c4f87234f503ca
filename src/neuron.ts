// The types that check a neuron's dendrites. They stand above the folders because they join two of
// them: a dendrite is declared in graph/, and the `ctx` that it gets belongs to run/.
import {
  NeuronBuilder,
  type AnyCollateral,
  type AnyNeuron,
  type Axon,
  type CatchListFor,
  type PayloadOf,
  type Signal,
} from './graph/index.js';
import type { DendriteContext } from './run/index.js';

type Emitted<A extends Axon> = Signal<PayloadOf<A[keyof A]>>;
type Output<A extends Axon> = Emitted<A> | readonly Emitted<A>[] | null | undefined | void;

/** A dendrite's function. It returns nothing, signals that fit the axon, or a thenable of those. */
export type Responder<Payload, A extends Axon, State = unknown, Providers = object> = (
  payload: Payload,
  axon: A,
  ctx: DendriteContext<State, Providers>,
) => Output<A> | PromiseLike<Output<A>>;

/** A neuron under construction. Each method changes it in place and returns it. */
export interface Neuron<
  A extends Axon = Axon,
  Input = never,
  State = unknown,
  Providers = object,
> extends AnyNeuron<Providers> {
  readonly axon: A;
  /** For the compiler only; absent at run time. */
  readonly '~types'?: { input: Input; state: State };
  /** Subscribes to one collateral or several. */
  dendrite<C extends AnyCollateral>(dendrite: {
    collateral: C | readonly C[];
    response: Responder<PayloadOf<C>, A, State, Providers>;
    catch?: CatchListFor<PayloadOf<C>>;
  }): Neuron<A, Input | PayloadOf<C>, State, Providers>;
  /** Subscribes to every collateral of another axon, with one handler per key. */
  bind<Other extends Axon>(
    axon: Other,
    handlers: {
      [Key in keyof Other]:
        | Responder<PayloadOf<Other[Key]>, A, State, Providers>
        | {
            response: Responder<PayloadOf<Other[Key]>, A, State, Providers>;
            catch?: CatchListFor<PayloadOf<Other[Key]>>;
          };
    },
  ): Neuron<A, Input | PayloadOf<Other[keyof Other]>, State, Providers>;
  /** Limits how many of its hops run at once, across all runs of a CNS. */
  setConcurrency(limit: number): Neuron<A, Input, State, Providers>;
  /** Fails a hop that takes longer, with a `CNSTimeoutError`. */
  setMaxDuration(ms: number): Neuron<A, Input, State, Providers>;
}

/** Builds neurons whose `ctx` has the given types. */
export interface NeuronFactory<State, Providers> {
  neuron<A extends Axon = Record<never, never>>(
    name: string,
    axon?: A,
  ): Neuron<A, never, State, Providers>;
  withCtx<NewState>(): NeuronFactory<NewState, Providers>;
  withProviders<NewProviders extends object>(): NeuronFactory<State, NewProviders>;
}

/** Creates a neuron that may emit the collaterals of `axon`. */
export function neuron<A extends Axon = Record<never, never>>(name: string, axon?: A): Neuron<A> {
  return new NeuronBuilder(name, axon ?? {}) as unknown as Neuron<A>;
}

/** Types what `ctx.get` and `ctx.set` hold: `withCtx<State>().neuron(name, axon)`. */
export function withCtx<State>(): NeuronFactory<State, object> {
  return { neuron, withCtx, withProviders } as NeuronFactory<State, object>;
}

/** Types `ctx.providers`. A CNS that does not supply them fails to compile. */
export function withProviders<Providers extends object>(): NeuronFactory<unknown, Providers> {
  return withCtx() as NeuronFactory<unknown, Providers>;
}
