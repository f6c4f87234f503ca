import { requireName } from '../common/index.js';

/** A message on a channel. It is plain data, so it can be stored and sent. */
export interface Signal<Payload = unknown> {
  readonly collateralName: string;
  readonly payload: Payload;
}

/** A named channel. Signals route by name, so two collaterals with one name are one channel. */
export interface Collateral<Payload = unknown> {
  readonly name: string;
  /** Makes a signal for this collateral. To send it, return it from a dendrite or stimulate it. */
  createSignal(
    ...args: [payload: Payload] | (undefined extends Payload ? [] : never)
  ): Signal<Payload>;
}

/** A collateral of any payload. */
export interface AnyCollateral {
  readonly name: string;
  createSignal(payload: never): Signal;
}

/** The collaterals that a neuron may emit, under keys that the neuron chooses. */
export type Axon = Readonly<Record<string, AnyCollateral>>;

/** The payload type of a collateral. */
export type PayloadOf<C> = C extends { createSignal(payload: never): Signal<infer P> } ? P : never;

/**
 * Creates a named channel for signals that carry `Payload`.
 *
 * @example
 * ```ts
 * import { collateral } from 'synaptrace';
 *
 * const placed = collateral<{ orderId: string }>('order:placed');
 *
 * const signal = placed.createSignal({ orderId: 'A-17' });
 * console.log(signal); // { collateralName: 'order:placed', payload: { orderId: 'A-17' } }
 * ```
 */
export function collateral<Payload = unknown>(name: string): Collateral<Payload> {
  requireName('A collateral', name);
  return {
    name,
    createSignal: (payload?: Payload) => ({ collateralName: name, payload: payload as Payload }),
  };
}

export function isSignal(value: unknown): value is Signal {
  return typeof (value as Signal | undefined)?.collateralName === 'string';
}

export function isCollateral(value: unknown): value is AnyCollateral {
  return typeof (value as AnyCollateral | undefined)?.createSignal === 'function';
}
