import type { GraphView, NeuronView } from '../../protocol/index.js';

export interface NeuronProps {
  /** The neurons' figures, in the order of `GraphView.neurons`. */
  stats: NeuronView[];
  /** The name of the neuron that filters the runs. */
  selected: string;
  onSelect: (name: string) => void;
}

export interface Neuron extends NeuronView {
  name: string;
  module: string;
  trouble?: 'failing' | 'backed-up';
}

const IDLE: NeuronView = { rate: 0, errorShare: 0, p95Ms: null, waiting: 0, running: 0 };
const FAILING_SHARE = 0.01;

export const TROUBLES = {
  failing: { icon: 'error', text: 'failing' },
  'backed-up': { icon: 'waiting', text: 'backed up' },
} as const;

/** The neurons with their figures, the worst first. */
export function byTrouble(neurons: GraphView['neurons'], stats: NeuronView[]): Neuron[] {
  const judged = neurons.map((neuron, i): Neuron => {
    const view = stats[i] ?? IDLE;
    const failing = view.errorShare >= FAILING_SHARE;
    const trouble = failing ? 'failing' : view.waiting ? 'backed-up' : undefined;
    return { ...neuron, ...view, trouble };
  });
  return judged.sort(
    (a, b) => +!a.trouble - +!b.trouble || b.errorShare - a.errorShare || b.waiting - a.waiting,
  );
}
