import { refuse, requireName } from '../common/index.js';
import type { CatchList } from './catch.js';
import type { AnyNeuron } from './neuron.js';

/** A named group of neurons. `Providers` is what it still needs from outside. */
export interface Module<Providers = never> {
  readonly name: string;
  readonly neurons: readonly AnyNeuron[];
  readonly modules: readonly Module[];
  readonly providers?: object;
  readonly catch?: CatchList;
  /** For the compiler only; absent at run time. */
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

/** Groups a feature's neurons. Its `providers` and `catch` also serve the modules inside it. */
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
  for (const [key, list] of Object.entries({ neurons, modules }))
    if (!Array.isArray(list)) refuse(`Module "${name}": ${key}`, 'an array', list);
  return { ...module, neurons, modules };
}
