import { ListenerHub, type CNSOptions, type Source } from '../../../src/index.js';
import {
  Warnings,
  announce,
  optionalFunction,
  processWide,
  refuse,
  requireOptions,
  whileListened,
} from '../../common/index.js';
import type { Instance } from './internals.js';
import type { CNStraRegistry } from './names.js';
import { Tap } from './tap.js';
import { Wiring } from './wiring.js';

/** A `CNS` of `@cnstra/core` 1.8, 1.9 or 2.x. */
export interface CNStraInstance {
  readonly network: { getDendrites(): unknown; getSubscribers(collateral: never): unknown };
  stimulate(...args: never[]): unknown;
  activate(...args: never[]): unknown;
}

/** The options of `fromCNStra`. Only 2.x needs names, because 1.x has its own. */
export interface CNStraOptions {
  /** A `CNSPersistOptionsRegistry` in which the neurons and collaterals are already registered. */
  registry?: CNStraRegistry;
  /** Neurons and collaterals by their names, as in `{ payment, placed }`. These come first. */
  names?: object;
  /**
   * Receives what listeners throw or reject with. By default, each listener's first error is
   * printed as a warning.
   */
  onListenerError?: CNSOptions['onListenerError'];
}

/** The most made-up names that the warning shows. */
const MAX_SHOWN = 5;

/** An instance's source, with its dendrites as JSON. */
interface Known {
  readonly source: Source;
  readonly graph: string;
  readonly warnOfOtherNames: () => void;
}

/**
 * Presents an unmodified `@cnstra/core` instance as a source for any listener or plugin. The source
 * patches the instance only while it has listeners. An instance has one source, so a second call
 * returns the first one's.
 *
 * @example
 * ```ts
 * import { fromCNStra, type CNStraInstance } from 'synaptrace/cnstra';
 * import { observe } from 'synaptrace/node';
 *
 * declare const cns: CNStraInstance; // new CNS([payment]), of @cnstra/core 2.x
 * declare const payment: object; // a neuron
 * declare const placed: object; // a collateral
 *
 * await observe(fromCNStra(cns, { names: { payment, placed } }), { serviceName: 'shop' });
 * ```
 */
export function fromCNStra(cns: CNStraInstance, options: CNStraOptions = {}): Source {
  checkOptions(options);
  const instance = cns as unknown as Instance;
  const wiring = new Wiring(instance, options);
  const graph = JSON.stringify(wiring.dendrites);
  const sources = processWide('cnstra.1', () => new WeakMap<object, Known>());
  const known = sources.get(cns);
  if (known) {
    if ((options.names || options.registry) && graph !== known.graph) known.warnOfOtherNames();
    return known.source;
  }

  const warnings = new Warnings();
  warnOfMadeUpNames(warnings, wiring.names?.madeUp ?? []);
  const hub = new ListenerHub(options.onListenerError);
  for (const info of wiring.dendrites) hub.addDendrite(info);

  const source: Source = {
    addResponseListener: whileListened(hub, () => {
      const tap = new Tap(instance, wiring, hub, warnings);
      return () => tap.remove();
    }),
  };
  const warnOfOtherNames = (): void =>
    warnings.once(
      'again',
      'fromCNStra: this CNS already has a source, which keeps its names. Give the names to the first call.',
    );
  sources.set(cns, { source, graph, warnOfOtherNames });
  announce(source);
  return source;
}

function checkOptions(options: CNStraOptions): void {
  requireOptions('fromCNStra', options, ['registry', 'names', 'onListenerError']);
  const { registry, names, onListenerError } = options;
  const methods = [registry?.getNeuronName, registry?.getCollateralName];
  if (registry !== undefined && methods.some((each) => typeof each !== 'function'))
    refuse('fromCNStra: registry', 'a CNSPersistOptionsRegistry', registry);
  if (names !== undefined && (typeof names !== 'object' || !names || Symbol.iterator in names))
    refuse(
      'fromCNStra: names',
      'a plain object of neurons and collaterals, such as { payment, placed }',
      names,
    );
  optionalFunction('fromCNStra: onListenerError', onListenerError);
}

function warnOfMadeUpNames(warnings: Warnings, names: readonly string[]): void {
  if (!names.length) return;
  const shown = names.slice(0, MAX_SHOWN).map((name) => JSON.stringify(name));
  if (names.length > MAX_SHOWN) shown.push(`and ${names.length - MAX_SHOWN} more`);
  warnings.once(
    'names',
    `fromCNStra: some neurons or collaterals have no name, so they are named after their wiring: ${shown.join(', ')}. Such a name changes when the wiring does. Name them in the registry or names option.`,
  );
}
