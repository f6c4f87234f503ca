import { cutEnd, groupBy } from '../../common/index.js';
import type { Collateral, Instance, Neuron, Subscription } from './internals.js';

/** The part of a `CNSPersistOptionsRegistry` that names things. */
export interface CNStraRegistry {
  getNeuronName(neuron: never): string | undefined;
  getCollateralName(collateral: never): string | undefined;
}

/** Where the names of 2.x come from. */
export interface Naming {
  readonly registry?: CNStraRegistry | undefined;
  readonly names?: object | undefined;
}

/** The name of a collateral that the graph does not know, and that nobody has named. */
const UNNAMED = '_unnamed';
/** The longest name that is made up, before the number that tells equal ones apart. */
const MAX_LENGTH = 60;

/**
 * Names the neurons and collaterals of a 2.x graph. What the application has not named gets a name
 * from its wiring, so the same code gives the same names in every process.
 */
export class Names {
  /** The names that had to be made up. An axon's key is not among them. */
  readonly madeUp: string[] = [];
  readonly #given = new Map<unknown, string>();
  readonly #registry: CNStraRegistry | undefined;
  readonly #neurons = new Map<Neuron, string>();
  readonly #collaterals = new Map<Collateral, string>();

  constructor(
    network: Instance['network'],
    subscriptions: readonly Subscription[],
    { registry, names = {} }: Naming,
  ) {
    this.#registry = registry;
    for (const [name, value] of Object.entries(names))
      if (!this.#given.has(value)) this.#given.set(value, name);

    const byNeuron = groupBy(subscriptions, ({ neuron }) => neuron);
    const byInput = groupBy(subscriptions, ({ dendrite }) => dendrite.collateral);
    // A neuron with no dendrite has no hops, but its axon still names collaterals.
    const parents = [...byInput.keys()].map((each) => network.getParentNeuronByCollateral?.(each));
    const owners = new Map<Collateral, { key: string; neuron: Neuron }>();
    for (const neuron of [...byNeuron.keys(), ...parents])
      for (const [key, collateral] of Object.entries(neuron?.axon ?? {}))
        if (!owners.has(collateral)) owners.set(collateral, { key, neuron: neuron! });

    const all = [...new Set([...byInput.keys(), ...owners.keys()])];
    const plain = (each: Collateral): string | undefined =>
      this.#knownCollateral(each) ?? owners.get(each)?.key;
    const sharing = groupBy(all, plain);
    const collateralNames = new Distinct();
    // The application's own names go first, so that a made-up one never takes their place.
    for (const each of this.#givenFirst(all)) {
      let name = plain(each);
      if (name === undefined) continue;
      const owner = owners.get(each);
      const shared = sharing.get(name)!.length > 1 && !this.#given.has(each);
      const prefix = shared && owner && this.#knownNeuron(owner.neuron);
      if (prefix) name = `${prefix}.${name}`;
      this.#collaterals.set(each, collateralNames.take(name));
    }

    const neuronNames = new Distinct();
    for (const neuron of byNeuron.keys()) {
      const name = this.#knownNeuron(neuron);
      if (name !== undefined) this.#neurons.set(neuron, neuronNames.take(name));
    }
    for (const [neuron, own] of byNeuron) {
      if (this.#neurons.has(neuron)) continue;
      const outputs = Object.keys(neuron.axon ?? {});
      const inputs = own.flatMap(
        ({ dendrite }) => this.#collaterals.get(dendrite.collateral) ?? [],
      );
      const name = listed('emits', outputs) ?? listed('on', inputs) ?? 'neuron';
      this.#neurons.set(neuron, this.#makeUp(neuronNames, name));
    }

    for (const [collateral, own] of byInput) {
      if (this.#collaterals.has(collateral)) continue;
      const receivers = own.map(({ neuron }) => this.neuron(neuron));
      this.#collaterals.set(collateral, this.#makeUp(collateralNames, listed('to', receivers)!));
    }
  }

  neuron(neuron: Neuron): string {
    return this.#neurons.get(neuron)!;
  }

  /** This keeps nothing of a collateral that is made at run time. */
  collateral(collateral: Collateral): string {
    return this.#collaterals.get(collateral) ?? this.#knownCollateral(collateral) ?? UNNAMED;
  }

  #knownNeuron(neuron: Neuron): string | undefined {
    return this.#given.get(neuron) ?? asName(this.#registry?.getNeuronName(neuron as never));
  }

  #knownCollateral(collateral: Collateral): string | undefined {
    const given = this.#given.get(collateral);
    return given ?? asName(this.#registry?.getCollateralName(collateral as never));
  }

  #givenFirst(all: readonly Collateral[]): Set<Collateral> {
    return new Set([...all.filter((each) => this.#given.has(each)), ...all]);
  }

  #makeUp(names: Distinct, wanted: string): string {
    const name = names.take(cutEnd(wanted, MAX_LENGTH));
    this.madeUp.push(name);
    return name;
  }
}

const asName = (value: unknown): string | undefined =>
  typeof value === 'string' && value ? value : undefined;

const listed = (verb: string, names: readonly string[]): string | undefined =>
  names.length ? `${verb}:${[...new Set(names)].sort().join('+')}` : undefined;

/** Hands out each name once. A repeat gets a number, as in `done#2`. */
class Distinct {
  readonly #uses = new Map<string, number>();

  take(name: string): string {
    const uses = (this.#uses.get(name) ?? 0) + 1;
    this.#uses.set(name, uses);
    return uses === 1 ? name : this.take(`${name}#${uses}`);
  }
}
