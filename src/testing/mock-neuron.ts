import type { AnyNeuron, Axon, Dendrite, Neuron, Responder } from '../index.js';
import { dendritesOn, rewire } from './rewire.js';

/** A response to any one of a neuron's payloads. */
type EitherResponder<Input, A extends Axon, State, Providers> = Input extends unknown
  ? Responder<Input, A, State, Providers>
  : never;

/**
 * Creates a stand-in for `real`, with the same name, axon, limits, retries and `catch` lists.
 * `responses` holds the mock responses, by collateral name. A join takes the response of any one of
 * its collaterals. No real response ever runs: a signal with no mock response fails its hop.
 *
 * @example
 * ```ts
 * import { collateral, neuron } from 'synaptrace';
 * import { harness, mockNeuron } from 'synaptrace/testing';
 *
 * const placed = collateral<string>('order:placed');
 * declare const charge: (orderId: string) => Promise<void>;
 * const billing = neuron('billing').dendrite({ collateral: placed, response: (id) => charge(id) });
 *
 * const declining = mockNeuron(billing, {
 *   'order:placed': () => Promise.reject(new Error('Card declined')),
 * });
 * const run = await harness([billing], { replace: [declining] }).run(placed.createSignal('A-17'));
 * console.log(run.error?.message); // Card declined
 * ```
 */
export function mockNeuron<A extends Axon, Input, State, Providers>(
  real: Neuron<A, Input, State, Providers>,
  responses: NoInfer<Readonly<Record<string, Responder<Input, A, State, Providers>>>>,
): Neuron<A, Input, State, Providers>;
/**
 * Creates a stand-in for a neuron with several inputs. Each mock response may declare which of the
 * payloads it takes.
 *
 * @example
 * ```ts
 * import type { Neuron } from 'synaptrace';
 * import { mockNeuron } from 'synaptrace/testing';
 *
 * type Paid = { orderId: string };
 * type Joined = { email: string };
 * declare const mailer: Neuron<{}, Paid | Joined>;
 *
 * const sent: string[] = [];
 * const fakeMailer = mockNeuron(mailer, {
 *   'order:paid': ({ orderId }: Paid) => void sent.push(orderId),
 *   'user:joined': ({ email }: Joined) => void sent.push(email),
 * });
 * ```
 */
export function mockNeuron<A extends Axon, Input, State, Providers>(
  real: Neuron<A, Input, State, Providers>,
  responses: NoInfer<Readonly<Record<string, EitherResponder<Input, A, State, Providers>>>>,
): Neuron<A, Input, State, Providers>;
export function mockNeuron(
  real: AnyNeuron,
  responses: Readonly<Record<string, Dendrite['response']>>,
): AnyNeuron {
  const given = new Map(Object.entries(responses));
  for (const name of given.keys()) dendritesOn('mockNeuron', real, name);
  const dendrites = new Map<string, Dendrite>();
  for (const dendrite of real.dendrites) {
    const { join } = dendrite;
    const { name } = dendrite.collateral;
    const missing = (): never => {
      throw new Error(`The mock of neuron "${real.name}" has no response to "${name}". Add one.`);
    };
    // Several real dendrites on one collateral become one, so that a mock response runs only once
    // for each signal.
    const id = JSON.stringify([name, join?.name]);
    if (dendrites.has(id)) continue;
    const mocked = (join?.collaterals ?? [name]).find((each) => given.has(each));
    dendrites.set(id, { ...dendrite, response: mocked ? given.get(mocked)! : missing });
  }
  return rewire(real, [...dendrites.values()]);
}
