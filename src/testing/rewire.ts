import { neuron, type AnyNeuron, type Dendrite } from '../index.js';

/** A new neuron with the name, axon, limits and retries of `real`, and other dendrites. */
export function rewire(real: AnyNeuron, dendrites: readonly Dendrite[]): AnyNeuron {
  const copy = neuron(real.name, real.axon);
  for (const dendrite of dendrites) {
    if (dendrite.join) (copy.dendrites as Dendrite[]).push(dendrite);
    else copy.dendrite(dendrite as never);
  }
  if (real.concurrency) copy.setConcurrency(real.concurrency);
  if (real.maxDurationMs) copy.setMaxDuration(real.maxDurationMs);
  return real.retry ? Object.assign(copy, { retry: real.retry }) : copy;
}

/**
 * Returns the dendrites of `real` on a collateral. Throws if there are none, because that is a
 * mistake in the test.
 */
export function dendritesOn(caller: string, real: AnyNeuron, name: string): Dendrite[] {
  const found = real.dendrites.filter(({ collateral }) => collateral.name === name);
  if (found.length) return found;
  const known = new Set(real.dendrites.map(({ collateral }) => `"${collateral.name}"`));
  throw new TypeError(
    `${caller}: neuron "${real.name}" has no dendrite on "${name}". It listens to ${[...known].join(', ') || 'nothing'}.`,
  );
}
