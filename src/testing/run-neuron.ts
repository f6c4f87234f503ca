import { CNS, type Axon, type Neuron, type PayloadOf, type Signal } from '../index.js';
import { record } from './record.js';
import { dendritesOn, rewire } from './rewire.js';

/** The options of `runNeuron`. */
export interface RunNeuronOptions<State, Providers> {
  /** What `ctx.get()` returns at first. */
  ctx?: State;
  /** The providers that the dendrite under test calls. */
  providers?: Partial<Providers>;
  /** What the dendrite reads as `ctx.stimulationContext`. */
  stimulationContext?: unknown;
}

/** What one neuron did with one signal. */
export interface NeuronResult<Payload, State> {
  /** The signals that the neuron returned. */
  readonly outputs: readonly Signal<Payload>[];
  /** What the neuron threw. No `catch` applies. */
  readonly error: Error | undefined;
  /** The neuron's context value after the run. */
  readonly ctx: State | undefined;
}

/**
 * Gives a signal to one neuron, on the real engine, and returns what the neuron did. For a join, give
 * an array of signals. The neuron's outputs are not routed anywhere, not even back to the neuron.
 *
 * @example
 * ```ts
 * import assert from 'node:assert/strict';
 * import { collateral, neuron } from 'synaptrace';
 * import { runNeuron } from 'synaptrace/testing';
 *
 * const net = collateral<number>('price:net');
 * const gross = collateral<number>('price:gross');
 * const tax = neuron('tax', { gross }).dendrite({
 *   collateral: net,
 *   response: (cents, axon) => axon.gross.createSignal(Math.round(cents * 1.2)),
 * });
 *
 * const { outputs } = await runNeuron(tax, net.createSignal(500));
 * assert.deepEqual(outputs, [gross.createSignal(600)]);
 * ```
 */
export async function runNeuron<A extends Axon, Input, State, Providers>(
  neuron: Neuron<A, Input, State, Providers>,
  signal: Signal<NoInfer<Input>> | readonly Signal<NoInfer<Input>>[],
  options: NoInfer<RunNeuronOptions<State, Providers>> = {},
): Promise<NeuronResult<PayloadOf<A[keyof A]>, State>> {
  const signals = [signal].flat();
  for (const each of signals) dendritesOn('runNeuron', neuron, each?.collateralName);
  const dendrites = neuron.dendrites.map((dendrite) => ({ ...dendrite, catch: undefined }));
  const cns = new CNS([rewire(neuron, dendrites)], { providers: options.providers });
  const ctx = new Map([[neuron.name, options.ctx]]);
  let routed = 0;
  const { outputs, error } = await record(cns, signals, {
    ctx,
    stimulationContext: options.stimulationContext,
    allowName: () => routed++ < signals.length,
  });
  return {
    outputs: outputs as readonly Signal<PayloadOf<A[keyof A]>>[],
    error,
    ctx: ctx.get(neuron.name),
  };
}
