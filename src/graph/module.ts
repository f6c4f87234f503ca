import { refuse, requireName, warnOfUnknown } from '../common/index.js';
import type { CatchList } from './catch.js';
import type { AnyNeuron } from './neuron.js';

/** A named group of neurons. `Providers` is what the module still needs from outside. */
export interface Module<Providers = never> {
  readonly name: string;
  readonly neurons: readonly AnyNeuron[];
  readonly modules: readonly Module[];
  /** The providers of the neurons inside the module. They take precedence over outer ones. */
  readonly providers?: object;
  /** Routes the errors that no `catch` further inside the module took. */
  readonly catch?: CatchList;
  /** This property exists only for the compiler, and is absent at run time. */
  readonly '~needs'?: (providers: Providers) => void;
}

/** What a CNS is built from. */
export type Part = AnyNeuron | Module;

/** All the providers that a union of neurons and modules needs, as one object type. */
export type ProvidersOf<P extends Part> = (
  P extends { readonly '~needs'?: (providers: infer Needs) => void }
    ? (needs: [Needs] extends [never] ? object : Needs) => void
    : never
) extends (needs: infer All) => void
  ? All
  : never;

/**
 * Groups a feature's neurons into a module. The module's `providers` and `catch` serve its neurons,
 * and also the modules inside it.
 *
 * @example
 * ```ts
 * import { CNS, collateral, defineModule, neuron } from 'synaptrace';
 *
 * const placed = collateral<string>('order:placed');
 * const failed = collateral('order:failed');
 * declare const charge: (orderId: string) => Promise<void>;
 *
 * const billing = neuron('billing').dendrite({ collateral: placed, response: (id) => charge(id) });
 * const alerts = neuron('alerts').dendrite({
 *   collateral: failed,
 *   response: (failure) => console.error(failure),
 * });
 *
 * const orders = defineModule({ name: 'orders', neurons: [billing], catch: [[Error, failed]] });
 * const cns = new CNS([orders, alerts]);
 * ```
 */
export function defineModule<
  N extends readonly AnyNeuron[] = [],
  M extends readonly Module[] = [],
  Given extends object = object,
>(module: {
  name: string;
  neurons?: readonly [...N];
  modules?: readonly [...M];
  providers?: Given & Partial<NoInfer<ProvidersOf<N[number] | M[number]>>>;
  catch?: CatchList;
}): Module<Omit<ProvidersOf<N[number] | M[number]>, keyof Given>> {
  const { name, neurons = [], modules = [] } = module;
  requireName('A module', name);
  if (name.includes('.')) refuse("A module's name", 'free of dots (nest modules)', name);
  warnOfUnknown('defineModule', module, ['name', 'neurons', 'modules', 'providers', 'catch']);
  for (const [key, list] of Object.entries({ neurons, modules }))
    if (!Array.isArray(list)) refuse(`Module "${name}": ${key}`, 'an array', list);
  return { ...module, neurons, modules };
}
