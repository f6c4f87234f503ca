import type { CNS, Hop, Listener, LiveHop, Signal, StimulateOptions } from '../index.js';
import { drawTree } from './tree.js';

/** One hop of a recorded run. It holds no times, so two runs can be compared. */
export interface RecordedHop extends Pick<
  Hop,
  'id' | 'parentId' | 'neuron' | 'module' | 'outcome'
> {
  readonly input: Signal;
  /** The signals that the hop returned. For a handled error, the signal that `catch` sent. */
  readonly outputs: readonly Signal[];
  /** What the hop threw, whether or not a `catch` handled it. */
  readonly error: Error | undefined;
}

/** All that happened in one run. */
export interface RecordedRun {
  /** The run's hops, in the order in which they were queued. */
  readonly hops: readonly RecordedHop[];
  /** Each neuron's hops. A neuron that never ran has an empty list. */
  readonly byName: Readonly<Record<string, readonly RecordedHop[]>>;
  /** Every signal that a hop emitted, in the order of emission. */
  readonly outputs: readonly Signal[];
  /** What the run rejected with. A handled error is on its hop only. */
  readonly error: Error | undefined;
  /** Which hop led to which, as text with no times, ids or payloads. */
  readonly tree: () => string;
}

/** Runs the signals to the end. Rejects only if `stimulate` refuses its arguments. */
export async function record(
  cns: CNS,
  signals: Signal | readonly Signal[],
  options: StimulateOptions,
): Promise<RecordedRun> {
  const hops: RecordedHop[] = [];
  const emitted: Signal[] = [];
  function hopEnd({ id, parentId, neuron, module, outcome, input, outputs, error }: LiveHop): void {
    hops.push({ id, parentId, neuron, module, outcome, input, outputs: [...outputs], error });
    for (const signal of outputs) emitted.push(signal);
  }
  const onResponse: Listener = () => {};
  onResponse.attach = () => ({ responses: false, hopEnd });

  const error = await cns.stimulate(signals, { ...options, onResponse }).then(
    () => undefined,
    (failure: Error) => failure,
  );

  hops.sort((a, b) => a.id - b.id);
  const byName = Object.fromEntries(
    cns.network.getNeurons().map(({ name }) => [name, [] as RecordedHop[]]),
  );
  for (const hop of hops) byName[hop.neuron]!.push(hop);
  return { hops, byName, outputs: emitted, error, tree: () => drawTree(hops) };
}
