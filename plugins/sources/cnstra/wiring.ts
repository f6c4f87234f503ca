import { CNS, type DendriteInfo, type Signal } from '../../../src/index.js';
import { refuse } from '../../common/index.js';
import type {
  Collateral,
  ForeignSignal,
  Instance,
  Key,
  Neuron,
  Subscription,
  Task,
} from './internals.js';
import { Names, type Naming } from './names.js';
import { isPatchable } from './patch.js';

/**
 * A neuron's dendrites on one collateral. They count as one, because they have the same names, and
 * because 1.x calls the first of them in place of the others.
 */
export interface Subscriber {
  /** The place of `info` in `Wiring.dendrites`, which is also its number in the hub. */
  readonly index: number;
  readonly info: DendriteInfo;
  readonly neuron: Neuron;
}

const NOBODY: readonly Subscriber[] = [];

/** The dendrites of one instance, and the differences between 1.x and 2.x. */
export class Wiring {
  readonly dendrites: DendriteInfo[] = [];
  readonly subscribers = new Map<Subscription, Subscriber>();
  /** Only 2.x needs this, because 1.x has names of its own. */
  readonly names: Names | undefined;
  /** A subscriber stands here once for each of its dendrites. */
  readonly #routes = new Map<Key, Subscriber[]>();

  /** Throws if the instance has not the shape of a known version. */
  constructor(cns: Instance, naming: Naming) {
    checkInstance(cns);
    const named = typeof cns.network.getNeurons === 'function';
    const subscriptions = readSubscriptions(cns.network, named);
    const names = named
      ? undefined
      : new Names(cns.network, [...subscriptions.values()].flat(), naming);
    this.names = names;
    const nameOf = (collateral: Collateral): string =>
      names?.collateral(collateral) ?? collateral.name!;

    for (const [key, own] of subscriptions) {
      const byNeuron = new Map<Neuron, Subscriber>();
      const route = own.map((subscription) => {
        const { neuron, dendrite } = subscription;
        let subscriber = byNeuron.get(neuron);
        if (!subscriber) {
          const info = {
            neuron: names?.neuron(neuron) ?? neuron.name!,
            collateral: nameOf(dendrite.collateral),
            module: '',
            emits: [...new Set(Object.values(neuron.axon ?? {}).map(nameOf))],
            catches: [],
          };
          subscriber = { index: this.dendrites.push(info) - 1, info, neuron };
          byNeuron.set(neuron, subscriber);
        }
        this.subscribers.set(subscription, subscriber);
        return subscriber;
      });
      this.#routes.set(key, route);
    }
  }

  /** Returns the value as listeners get it, or undefined if it is no signal. It never throws. */
  signalOf(value: unknown): Signal | undefined {
    if (!value) return undefined;
    try {
      const { collateralName, collateral, payload } = value as ForeignSignal;
      if (!this.names) return typeof collateralName === 'string' ? (value as Signal) : undefined;
      return collateral && { collateralName: this.names.collateral(collateral), payload };
    } catch {
      // A getter of the value has thrown, or the registry has.
      return undefined;
    }
  }

  route(signal: ForeignSignal): readonly Subscriber[] {
    return this.#routes.get((this.names ? signal.collateral : signal.collateralName)!) ?? NOBODY;
  }

  subscriberOf(task: Task | undefined): Subscriber | undefined {
    const key = this.names ? task?.dendriteCollateral : task?.dendriteCollateralName;
    return this.#routes
      .get(key!)
      ?.find(({ neuron }) =>
        this.names ? neuron === task!.neuron : neuron.name === task!.neuronId,
      );
  }
}

function refuseVersion(finding: string): never {
  throw new TypeError(
    `fromCNStra: this is an unknown version of @cnstra/core, because ${finding}. The versions that can be observed are 1.8, 1.9 and 2.x.`,
  );
}

function checkInstance(cns: Instance): void {
  if (cns instanceof CNS)
    throw new TypeError("fromCNStra: this is Synaptrace's own CNS. Use it as the source directly.");
  if (typeof cns?.stimulate !== 'function')
    refuse('fromCNStra: cns', 'a CNS of @cnstra/core 1.8, 1.9 or 2.x', cns);
  if (typeof cns.activate !== 'function') refuseVersion('it has no activate()');
  for (const method of ['getDendrites', 'getSubscribers'] as const)
    if (typeof cns.network?.[method] !== 'function') refuseVersion(`it has no network.${method}()`);
  if (!isPatchable(cns, 'stimulate') || !isPatchable(cns, 'activate'))
    throw new TypeError('fromCNStra: the CNS is frozen or sealed, so its runs cannot be observed.');
}

function readSubscriptions(
  network: Instance['network'],
  named: boolean,
): Map<Key, readonly Subscription[]> {
  const dendrites = network.getDendrites();
  if (!isList(dendrites)) refuseVersion('network.getDendrites() gives no array');
  const all = new Map<Key, readonly Subscription[]>();
  for (const dendrite of dendrites) {
    const key = named ? dendrite?.collateral?.name : dendrite?.collateral;
    // CNStra accepts a dendrite that has no collateral, and never calls it.
    if ((!key && key !== '') || all.has(key)) continue;
    const own = network.getSubscribers(key);
    if (!isList(own) || !own.length || !own.every((each) => isSubscription(each, named)))
      refuseVersion('network.getSubscribers() gives no { neuron, dendrite } records');
    const again = network.getSubscribers(key);
    if (!own.every((each, i) => each === again[i] && isPatchable(each, 'dendrite')))
      refuseVersion('the records of network.getSubscribers() are copies, or cannot be changed');
    all.set(key, own);
  }
  if (dendrites.length && !all.size)
    refuseVersion(`no dendrite has a collateral${named ? '.name' : ''}`);
  return all;
}

const isList = (value: unknown): boolean => Array.isArray(value);

const isSubscription = (each: Subscription | undefined, named: boolean): boolean =>
  typeof each?.dendrite?.response === 'function' &&
  !!each.dendrite.collateral &&
  (named ? typeof each.neuron?.name === 'string' : !!each.neuron);
