import {
  CNS,
  type AnyNeuron,
  type CNSOptions,
  type Module,
  type Part,
  type ProvidersOf,
  type Signal,
  type StimulateOptions,
} from '../index.js';
import { record, type RecordedRun } from './record.js';

/** The options of a CNS, and what to swap in it. */
export interface HarnessOptions<Providers = object> extends Omit<CNSOptions, 'providers'> {
  /** Each of these neurons replaces the neuron with the same name, in whichever module that is. */
  replace?: readonly AnyNeuron[];
  /** The providers that the test needs. They also replace a module's own providers. */
  providers?: Partial<Providers> | (Partial<Providers> & Record<string, unknown>);
}

type NeuronOrName<State> = string | (AnyNeuron & { readonly '~types'?: { state: State } });

/** A graph under test. */
export interface Harness {
  /** The real CNS, for adding listeners or reading the network. */
  readonly cns: CNS;
  /**
   * Runs the signals to the end, and returns what happened. A failed run resolves too, with its
   * `error` set.
   *
   * @example
   * ```ts
   * import assert from 'node:assert/strict';
   * import type { Collateral } from 'synaptrace';
   * import type { Harness } from 'synaptrace/testing';
   *
   * declare const shop: Harness;
   * declare const placed: Collateral<{ orderId: string }>;
   *
   * const run = await shop.run(placed.createSignal({ orderId: 'A-17' }));
   * assert.equal(run.error, undefined);
   * assert.equal(run.byName.billing?.length, 1);
   * console.log(run.tree());
   * ```
   */
  run(
    signals: Signal | readonly Signal[],
    options?: Omit<StimulateOptions, 'onResponse' | 'ctx'>,
  ): Promise<RecordedRun>;
  /** Sets the value that the neuron starts every later `run` with. */
  setContext<State>(neuron: NeuronOrName<State>, value: NoInfer<State>): void;
  /** The neuron's value in the latest `run`, or the one set since. */
  getContext<State>(neuron: NeuronOrName<State>): State | undefined;
}

/**
 * Builds a CNS for a test, with some neurons and providers replaced. The modules that it is given
 * stay unchanged.
 *
 * @example
 * ```ts
 * import assert from 'node:assert/strict';
 * import { collateral, neuron } from 'synaptrace';
 * import { harness } from 'synaptrace/testing';
 *
 * const placed = collateral<string>('order:placed');
 * const paid = collateral<string>('order:paid');
 * const billing = neuron('billing', { paid }).dendrite({
 *   collateral: placed,
 *   response: (orderId, axon) => axon.paid.createSignal(orderId),
 * });
 *
 * const run = await harness([billing]).run(placed.createSignal('A-17'));
 * assert.equal(run.tree(), 'billing order:placed → order:paid');
 * ```
 */
export function harness<const Parts extends readonly Part[]>(
  parts: Parts,
  options?: HarnessOptions<ProvidersOf<Parts[number]>>,
): Harness;
export function harness(parts: readonly Part[], options: HarnessOptions = {}): Harness {
  const { replace = [], ...rest } = options;
  const mocks = new Map<string, AnyNeuron>();
  for (const mock of replace) {
    if (mocks.has(mock.name)) throw new TypeError(`harness: "${mock.name}" is replaced twice.`);
    mocks.set(mock.name, mock);
  }
  const swap = (neuron: AnyNeuron): AnyNeuron => mocks.get(neuron?.name) ?? neuron;
  const copy = (module: Module): Module => ({
    ...module,
    neurons: module.neurons.map(swap),
    modules: module.modules.map(copy),
    providers: { ...module.providers, ...rest.providers },
  });
  const cns = new CNS(
    parts.map((part) => (isModule(part) ? copy(part) : swap(part))),
    rest,
  );

  function known(action: string, neuron: NeuronOrName<unknown>): string {
    const name = typeof neuron === 'string' ? neuron : neuron.name;
    if (cns.network.getNeuronByName(name)) return name;
    const names = cns.network.getNeurons().map((each) => `"${each.name}"`);
    throw new TypeError(
      `harness: cannot ${action} "${name}", as no neuron has that name. There are ${names.join(', ') || 'none'}.`,
    );
  }
  for (const mock of replace) known('replace', mock);

  const initial = new Map<string, unknown>();
  let latest = new Map<string, unknown>();
  return {
    cns,
    run: (signals, runOptions) =>
      record(cns, signals, { ...runOptions, ctx: (latest = new Map(initial)) }),
    setContext(neuron, value) {
      const name = known('set the context of', neuron);
      initial.set(name, value);
      latest.set(name, value);
    },
    getContext: <State>(neuron: NeuronOrName<State>) =>
      latest.get(known('get the context of', neuron)) as State | undefined,
  };
}

function isModule(part: Part): part is Module {
  return 'modules' in Object(part);
}
