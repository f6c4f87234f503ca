// Turns a hop into an `ActivationTask`, and finds that task's dendrite again, perhaps in the graph of
// a later deployment. This is a stored format: fields may be added, but none may change.
import { refuse } from '../common/index.js';
import { isSignal, joinName, type Graph, type Signal, type Subscriber } from '../graph/index.js';
import type { ActivationTask } from '../seam/index.js';
import type { Semaphore } from './semaphore.js';

/** What tells a dendrite from the other dendrites of its neuron on its collateral. */
type Position = Pick<ActivationTask, 'dendriteIndex' | 'dendriteCount' | 'dendriteHashes' | 'join'>;

const positions = new WeakMap<Subscriber, Position>();

export function saveTask(
  graph: Graph,
  subscriber: Subscriber,
  input: Signal,
  stimulationId: string,
): ActivationTask {
  const { neuron: neuronId, collateral: dendriteCollateralName } = subscriber.info;
  return {
    stimulationId,
    neuronId,
    dendriteCollateralName,
    input,
    ...positionOf(graph, subscriber),
  };
}

/** Throws if the graph lacks the task's dendrite, or if another may have taken its position. */
export function findSubscriber(
  graph: Graph<Semaphore>,
  task: ActivationTask,
): Subscriber<Semaphore> {
  if (!isSignal(task?.input)) refuse("A task's input", 'a signal', task?.input);
  for (const field of ['dendriteHashes', 'join', 'endedInputs'] as const) {
    const list = task[field] ?? [];
    if (!Array.isArray(list) || list.some((each) => typeof each !== 'string'))
      refuse(`A task's ${field}`, 'an array of strings', list);
  }
  const { neuronId: neuron, dendriteCollateralName: collateral, dendriteIndex = 0 } = task;
  const join = task.join ? joinName(task.join) : undefined;
  const candidates = dendritesOf(graph, neuron, collateral, join);
  const change = candidates[0] && !join && changeSince(task, positionOf(graph, candidates[0]));
  const found = candidates[join ? 0 : dendriteIndex];
  if (found && !change) return found;
  const cause = change
    ? `the dendrites of neuron "${neuron}" on "${collateral}" have changed since it was saved. ${change}`
    : `no neuron "${neuron}" has ${join ? `a join of ${join}` : `a dendrite on "${collateral}"`}.`;
  throw new TypeError(`Cannot activate a task: ${cause}`);
}

function dendritesOf<L>(
  { routes }: Graph<L>,
  neuron: string,
  collateral: string,
  join: string | undefined,
): Subscriber<L>[] {
  const route = routes.get(collateral) ?? [];
  return route.filter((each) => each.info.neuron === neuron && each.join?.name === join);
}

function positionOf(graph: Graph, subscriber: Subscriber): Position {
  let position = positions.get(subscriber);
  if (position) return position;
  const { info, join } = subscriber;
  if (join) position = { dendriteIndex: -1, join: Object.freeze([...join.collaterals]) };
  else {
    const all = dendritesOf(graph, info.neuron, info.collateral, undefined);
    const index = all.indexOf(subscriber);
    position = {
      ...(index > 0 && { dendriteIndex: index }),
      ...(all.length > 1 && {
        dendriteCount: all.length,
        dendriteHashes: Object.freeze(all.map(hashOf)),
      }),
    };
  }
  positions.set(subscriber, position);
  return position;
}

/**
 * A dendrite whose code has changed in place is no change: it may be the fix for which the task was
 * kept. Code that now stands at another position is one.
 */
function changeSince(saved: Position, now: Position): string | undefined {
  const { dendriteCount: count = 1 } = now;
  const { dendriteCount = count, dendriteHashes: before } = saved;
  if (dendriteCount !== count) return `It had ${dendriteCount} there, and now has ${count}.`;
  const moved = now.dendriteHashes?.some(
    (hash, i) => hash !== before?.[i] && before?.includes(hash),
  );
  return moved ? 'They are in another order.' : undefined;
}

/** The 32-bit FNV-1a hash of the dendrite's code. White space is left out, as indentation varies. */
function hashOf({ response }: Subscriber): string {
  const code = Function.prototype.toString.call(response).replace(/\s/g, '');
  let hash = 0x811c9dc5;
  for (let i = 0; i < code.length; i++) hash = Math.imul(hash ^ code.charCodeAt(i), 0x01000193);
  return (hash >>> 0).toString(36);
}
