import type { Graph } from './graph.js';
import { toMermaid } from './mermaid.js';
import type { AnyNeuron, Dendrite } from './neuron.js';
import type { AnyCollateral } from './signal.js';

/** A read-only view of a CNS's wiring. */
export interface Network {
  /** All neurons, including those inside modules. */
  getNeurons(): AnyNeuron[];
  /** Every collateral that is on an axon or has a subscriber, once for each name. */
  getCollaterals(): AnyCollateral[];
  /** The dendrites that subscribe to the collateral, each with its neuron. */
  getSubscribers(collateralName: string): { neuron: AnyNeuron; dendrite: Dendrite }[];
  getNeuronByName(name: string): AnyNeuron | undefined;
  getCollateralByName(name: string): AnyCollateral | undefined;
  /** The first neuron that has the collateral on its axon. */
  getParentNeuronByCollateralName(name: string): AnyNeuron | undefined;
  /** Sets of the names of neurons that can all reach each other. Each neuron is in exactly one. */
  readonly stronglyConnectedComponents: readonly ReadonlySet<string>[];
  /** Draws the neurons, collaterals, joins, modules and `catch` routes as a Mermaid flowchart. */
  toMermaid(): string;
}

export function createNetwork(graph: Graph): Network {
  const { neurons, collaterals, routes } = graph;
  const emitted = ({ axon }: AnyNeuron): string[] => Object.values(axon).map(({ name }) => name);
  const targets = (name: string): string[] =>
    emitted(neurons.get(name)!).flatMap(
      (to) => routes.get(to)?.map(({ info }) => info.neuron) ?? [],
    );
  let components: Set<string>[] | undefined;
  return {
    getNeurons: () => [...neurons.values()],
    getCollaterals: () => [...collaterals.values()],
    getSubscribers: (name) =>
      routes.get(name)?.map(({ neuron, dendrite }) => ({ neuron, dendrite })) ?? [],
    getNeuronByName: (name) => neurons.get(name),
    getCollateralByName: (name) => collaterals.get(name),
    getParentNeuronByCollateralName: (name) =>
      [...neurons.values()].find((neuron) => emitted(neuron).includes(name)),
    get stronglyConnectedComponents() {
      return (components ??= findComponents([...neurons.keys()], targets));
    },
    toMermaid: () => toMermaid(graph),
  };
}

/**
 * Runs Kosaraju's algorithm on explicit stacks, so that a long chain of neurons cannot overflow the
 * call stack.
 */
function findComponents(names: string[], targets: (name: string) => string[]): Set<string>[] {
  const sources = new Map(names.map((name) => [name, [] as string[]]));
  const unplaced = new Set<string>();
  const finished: string[] = [];
  const stack: [name: string | undefined, toVisit: string[]][] = [[undefined, names]];
  for (let top; (top = stack.at(-1));) {
    const [name, toVisit] = top;
    const next = toVisit.pop();
    if (next === undefined) {
      stack.pop();
      if (name !== undefined) finished.push(name);
      continue;
    }
    if (name !== undefined) sources.get(next)!.push(name);
    if (!unplaced.has(next)) stack.push([next, targets(next)]);
    unplaced.add(next);
  }
  return finished.reverse().flatMap((root) => {
    if (!unplaced.delete(root)) return [];
    const component = new Set([root]);
    for (const member of component) {
      for (const source of sources.get(member)!) if (unplaced.delete(source)) component.add(source);
    }
    return [component];
  });
}
