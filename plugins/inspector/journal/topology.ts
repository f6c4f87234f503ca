// The graph, as the dendrites declare it and as runs have revealed it since. A source such as
// Cerebral declares little, and adds dendrites as it goes.
import type { DendriteInfo } from '../../../src/index.js';
import type { GraphView } from '../protocol/index.js';
import type { NeuronStats, Stats } from './stats.js';

/** More edges than this can be neither laid out nor read. */
const MAX_EDGES = 1500;

export interface NeuronNode {
  readonly index: number;
  readonly name: string;
  readonly module: string;
  readonly emits: Set<string>;
  readonly stats: NeuronStats;
}

/** One dendrite of the graph. The hooks get this object with each of the dendrite's hops. */
export interface DendriteNode {
  readonly neuron: NeuronNode;
  readonly collateral: string;
  readonly module: string;
  /**
   * The neurons whose signals have reached the dendrite, each with whether a `catch` sent the
   * signal. The key null stands for the start of a run.
   */
  readonly senders: Map<NeuronNode | null, boolean>;
  /** The previous hop's sender, which saves most hops the lookup in `senders`. */
  lastSender: NeuronNode | null | undefined;
  lastOutput: readonly string[];
}

export class Topology {
  version = 0;
  readonly neurons = new Map<string, NeuronNode>();
  /** Graphs with the same names share their nodes, so a graph that is built again adds none. */
  readonly #dendrites = new Map<string, DendriteNode>();
  readonly #catchTargets = new Set<string>();

  constructor(private readonly stats: Stats) {}

  add({ neuron: name, collateral, module, emits, catches }: DendriteInfo): DendriteNode {
    let neuron = this.neurons.get(name);
    if (!neuron) {
      const stats = this.stats.addNeuron();
      neuron = { index: this.neurons.size, name, module, emits: new Set(), stats };
      this.neurons.set(name, neuron);
    }
    for (const each of emits) neuron.emits.add(each);
    for (const each of catches) this.#catchTargets.add(each);
    const key = JSON.stringify([name, collateral, module]);
    const dendrite: DendriteNode = this.#dendrites.get(key) ?? {
      neuron,
      collateral,
      module,
      senders: new Map(),
      lastSender: undefined,
      lastOutput: [],
    };
    this.#dendrites.set(key, dendrite);
    this.version++;
    return dendrite;
  }

  reached(dendrite: DendriteNode, sender: NeuronNode | null, caught: boolean): void {
    dendrite.lastSender = sender;
    if (dendrite.senders.has(sender)) return;
    dendrite.senders.set(sender, caught);
    if (!sender?.emits.has(dendrite.collateral)) this.version++;
  }

  view(): GraphView {
    const emitters = new Map<string, NeuronNode[]>();
    for (const neuron of this.neurons.values()) {
      for (const each of neuron.emits) {
        if (!emitters.get(each)?.push(neuron)) emitters.set(each, [neuron]);
      }
    }
    const entries = new Map<string, Set<number>>();
    const edges = new Map<string, GraphView['edges'][number]>();
    let omittedEdges = 0;
    for (const { neuron, collateral, senders } of this.#dendrites.values()) {
      const to = neuron.index;
      const declared = emitters.get(collateral) ?? [];
      const all = new Map([...senders, ...declared.map((each) => [each, false] as const)]);
      // A catch is drawn only once it is used. Otherwise a catch on the whole CNS would join every
      // neuron to its handler.
      if (!all.size && !this.#catchTargets.has(collateral)) all.set(null, false);
      for (const [sender, caught] of all) {
        if (!sender)
          entries.set(collateral, (entries.get(collateral) ?? new Set<number>()).add(to));
        else if (edges.size === MAX_EDGES) omittedEdges++;
        else {
          const from = sender.index;
          edges.set(`${from} ${to} ${collateral}`, { from, to, collateral, caught });
        }
      }
    }
    return {
      version: this.version,
      neurons: [...this.neurons.values()].map(({ name, module }) => ({ name, module })),
      entries: [...entries].map(([collateral, to]) => ({ collateral, to: [...to] })),
      edges: [...edges.values()],
      omittedEdges,
    };
  }
}
