import * as synaptrace from 'synaptrace';
import { fromCNStra, type CNStraOptions } from 'synaptrace/cnstra';
import type { Build } from './builds.js';

export const ENGINE: Build = { name: 'the engine', major: 1, core: synaptrace };

type Respond = (payload: any, axon: any, ctx: any) => unknown;

/** Writes one graph in the same words for 1.x, for 2.x and for the engine. */
export function kit(build: Build) {
  const { core, major } = build;
  const names: Record<string, any> = {};
  const neurons: any[] = [];

  /** The one collateral of this name. */
  const channel = (name: string) =>
    (names[name] ??= major === 1 ? core.collateral(name) : core.collateral());
  const nameOf = (value: unknown) => Object.keys(names).find((name) => names[name] === value);

  /** `dendrites` has a response for each collateral's name, and `emits` the names on the axon. */
  function neuron(name: string, dendrites: Record<string, Respond>, emits: string[] = []) {
    const axon = Object.fromEntries(emits.map((each) => [each, channel(each)]));
    let made = major === 1 ? core.neuron(name, axon) : core.neuron(axon);
    for (const [on, response] of Object.entries(dendrites))
      made = made.dendrite({ collateral: channel(on), response });
    neurons.push(made);
    return change(name, () => made);
  }

  /** The engine's neurons are immutable, so a setting replaces the neuron. */
  function change(name: string, edit: (neuron: any) => any) {
    const index = names[name] ? neurons.indexOf(names[name]) : neurons.length - 1;
    neurons[index] = names[name] = edit(neurons[index]);
    return {
      limit: (slots: number) => change(name, (each) => each.setConcurrency(slots)),
      timeOut: (ms: number) => change(name, (each) => each.setMaxDuration(ms)),
      on: (on: string, response: Respond) =>
        change(name, (each) => each.dendrite({ collateral: channel(on), response })),
    };
  }

  return {
    names,
    channel,
    neuron,
    signal: (name: string, payload?: unknown) => channel(name).createSignal(payload),
    nameOfSignal: (signal: any) => signal && (signal.collateralName ?? nameOf(signal.collateral)),
    /** A task for `activate`, in the fields of both versions. */
    task: (neuronId: string, on: string, payload?: unknown) => ({
      stimulationId: 'saved',
      neuronId,
      dendriteCollateralName: on,
      neuron: names[neuronId],
      dendriteCollateral: channel(on),
      input: channel(on).createSignal(payload),
    }),
    cns: () => new core.CNS([...neurons]),
    source: (cns: any, options?: CNStraOptions): synaptrace.Source =>
      build === ENGINE ? cns : fromCNStra(cns, { names, ...options }),
  };
}

export type Kit = ReturnType<typeof kit>;
