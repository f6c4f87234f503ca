// The functions that create neurons, and the types that check their dendrites. This file stands
// above the folders because it joins two of them: a dendrite is declared in graph/, and the `ctx`
// that it gets belongs to run/.
import {
  NeuronBuilder,
  type AnyCollateral,
  type AnyNeuron,
  type Axon,
  type CatchListFor,
  type PayloadOf,
  type RetryOptions,
  type Signal,
} from './graph/index.js';
import type { DendriteContext } from './run/index.js';

type Emitted<A extends Axon> = Signal<PayloadOf<A[keyof A]>>;
type Output<A extends Axon> = Emitted<A> | readonly Emitted<A>[] | null | undefined | void;

/** What a join's response receives: the payload of each input, under that input's key. */
type Joined<Inputs extends Axon> = { -readonly [Key in keyof Inputs]: PayloadOf<Inputs[Key]> };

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
  /** The collaterals that the neuron may emit. Each dendrite gets them as its second argument. */
  readonly axon: A;
  /** This property exists only for the compiler, and is absent at run time. */
  readonly '~types'?: { input: Input; state: State };
  /**
   * Subscribes the neuron to one collateral or several. `response` handles each signal, and returns
   * the signals to emit next. `catch` routes the errors of `response` to other collaterals.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * const placed = collateral<{ orderId: string }>('order:placed');
   * const paid = collateral<{ orderId: string }>('order:paid');
   * declare const charge: (orderId: string) => Promise<void>;
   *
   * const billing = neuron('billing', { paid }).dendrite({
   *   collateral: placed,
   *   response: async ({ orderId }, axon) => {
   *     await charge(orderId);
   *     return axon.paid.createSignal({ orderId });
   *   },
   * });
   * ```
   */
  dendrite<C extends AnyCollateral>(dendrite: {
    collateral: C | readonly C[];
    response: Responder<PayloadOf<C>, A, State, Providers>;
    catch?: CatchListFor<PayloadOf<C>>;
  }): Neuron<A, Input | PayloadOf<C>, State, Providers>;
  /**
   * Subscribes the neuron to every collateral of another axon. Each key needs a handler.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * const billing = neuron('billing', {
   *   paid: collateral<{ orderId: string }>('order:paid'),
   *   declined: collateral<{ reason: string }>('order:declined'),
   * });
   *
   * const audit = neuron('audit').bind(billing.axon, {
   *   paid: ({ orderId }) => console.log(`${orderId} was paid`),
   *   declined: ({ reason }) => console.log(`A card was declined: ${reason}`),
   * });
   * ```
   */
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
  /**
   * Calls `response` once a signal has arrived on each of `collaterals`: once in a run, or with
   * `key` once for each key. A second signal for the same input and key fails the run. So does a
   * join that is left half filled, unless a `catch` or `allowName` ended the missing branch.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * const packed = collateral<{ parcelId: string; grams: number }>('parcel:packed');
   * const labelled = collateral<{ parcelId: string; address: string }>('parcel:labelled');
   *
   * const shipping = neuron('shipping').join({
   *   collaterals: { box: packed, label: labelled },
   *   key: ({ parcelId }) => parcelId,
   *   response: ({ box, label }) => console.log(`${box.grams} g to ${label.address}`),
   * });
   * ```
   */
  join<Inputs extends Axon>(join: {
    collaterals: Inputs;
    key?: (payload: PayloadOf<Inputs[keyof Inputs]>) => string | number;
    response: Responder<Joined<Inputs>, A, State, Providers>;
    catch?: CatchListFor<Joined<Inputs>>;
  }): Neuron<A, Input | PayloadOf<Inputs[keyof Inputs]> | Joined<Inputs>, State, Providers>;
  /**
   * Calls a dendrite again when it throws or times out, after a pause in which it holds no slot.
   * Each attempt is a hop. A `catch` sees only the last attempt's error.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * class Unreachable extends Error {}
   * const placed = collateral<{ orderId: string }>('order:placed');
   * declare const charge: (idempotencyKey: string) => Promise<void>;
   *
   * const billing = neuron('billing')
   *   .setRetry({ attempts: 4, delayMs: 200, when: (error) => error instanceof Unreachable })
   *   .dendrite({ collateral: placed, response: ({ orderId }) => charge(orderId) });
   * ```
   */
  setRetry(options?: RetryOptions): Neuron<A, Input, State, Providers>;
  /**
   * Limits how many of the neuron's hops run at once, across all runs of a CNS. Further hops wait
   * for a slot, in the order of their arrival.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * const uploaded = collateral<string>('image:uploaded');
   * declare const resize: (path: string) => Promise<void>;
   *
   * const thumbnails = neuron('thumbnails')
   *   .setConcurrency(4)
   *   .dendrite({ collateral: uploaded, response: (path) => resize(path) });
   * ```
   */
  setConcurrency(limit: number): Neuron<A, Input, State, Providers>;
  /**
   * Fails a hop that takes longer than `ms`, with a `CNSTimeoutError`. The engine cannot stop the
   * dendrite's work, so pass `ctx.abortSignal` on: it fires when the time is up.
   *
   * @example
   * ```ts
   * import { collateral, neuron } from 'synaptrace';
   *
   * const paid = collateral<{ orderId: string }>('order:paid');
   * declare const ship: (orderId: string, signal: AbortSignal) => Promise<void>;
   *
   * const shipping = neuron('shipping')
   *   .setMaxDuration(5000)
   *   .dendrite({
   *     collateral: paid,
   *     response: ({ orderId }, _axon, ctx) => ship(orderId, ctx.abortSignal),
   *   });
   * ```
   */
  setMaxDuration(ms: number): Neuron<A, Input, State, Providers>;
}

/** Builds neurons whose `ctx` has the given types. */
export interface NeuronFactory<State, Providers> {
  /** Creates a neuron that may emit the collaterals of `axon`. */
  neuron<A extends Axon = Record<never, never>>(
    name: string,
    axon?: A,
  ): Neuron<A, never, State, Providers>;
  /** Sets the type of the value that `ctx.get` and `ctx.set` hold. */
  withCtx<NewState>(): NeuronFactory<NewState, Providers>;
  /** Sets the type of `ctx.providers`. */
  withProviders<NewProviders extends object>(): NeuronFactory<State, NewProviders>;
}

/**
 * Creates a neuron: a named unit of work that may emit the collaterals of `axon`. Subscribe it to
 * collaterals with `dendrite`, and then give it to a `CNS`.
 *
 * @example
 * ```ts
 * import { collateral, neuron } from 'synaptrace';
 *
 * const net = collateral<number>('price:net');
 * const gross = collateral<number>('price:gross');
 *
 * const tax = neuron('tax', { gross }).dendrite({
 *   collateral: net,
 *   response: (cents, axon) => axon.gross.createSignal(Math.round(cents * 1.2)),
 * });
 * ```
 */
export function neuron<A extends Axon = Record<never, never>>(name: string, axon?: A): Neuron<A> {
  return new NeuronBuilder(name, axon ?? {}) as unknown as Neuron<A>;
}

/**
 * Gives a type to the value that a neuron keeps during a run, through `ctx.get` and `ctx.set`.
 *
 * @example
 * ```ts
 * import { collateral, withCtx } from 'synaptrace';
 *
 * const scanned = collateral<{ price: number }>('item:scanned');
 *
 * const till = withCtx<{ total: number }>()
 *   .neuron('till')
 *   .dendrite({
 *     collateral: scanned,
 *     response: ({ price }, _axon, ctx) => ctx.set({ total: (ctx.get()?.total ?? 0) + price }),
 *   });
 * ```
 */
export function withCtx<State>(): NeuronFactory<State, object> {
  return { neuron, withCtx, withProviders } as NeuronFactory<State, object>;
}

/**
 * Gives a type to `ctx.providers`, the services that a neuron's dendrites call. A CNS that does not
 * supply those providers fails to compile.
 *
 * @example
 * ```ts
 * import { CNS, collateral, withProviders } from 'synaptrace';
 *
 * const signedUp = collateral<{ email: string }>('user:signed-up');
 * declare const mailer: { send(to: string): Promise<void> };
 *
 * const welcome = withProviders<{ mailer: typeof mailer }>()
 *   .neuron('welcome')
 *   .dendrite({
 *     collateral: signedUp,
 *     response: ({ email }, _axon, ctx) => ctx.providers.mailer.send(email),
 *   });
 *
 * const cns = new CNS([welcome], { providers: { mailer } });
 * ```
 */
export function withProviders<Providers extends object>(): NeuronFactory<unknown, Providers> {
  return withCtx() as NeuronFactory<unknown, Providers>;
}
