import {
  createStore,
  type ActivationTask,
  type ContextStore,
  type RunReader,
} from '../seam/index.js';
import type { Run } from './run.js';

/** What a `Stimulation` of the engine shows of its run. One object serves all runs. */
export const RUN_READER: RunReader<Run> = {
  failedTasks: (run) =>
    run.failures?.tasks.map((failed) => ({ ...failed, task: withEnded(run, failed.task) })) ?? [],
  unfinishedTasks: (run) =>
    [...run.toArray(), ...(run.joins?.waiting() ?? [])]
      .flatMap((task) => task.toData())
      .map((task) => withEnded(run, task)),
  createContext,
  onAwait: (run) => run.parent && run.engine.deadlocks.checkSoon(),
};

export function createContext({ options, engine }: Pick<Run, 'options' | 'engine'>): ContextStore {
  return createStore(options.ctx ?? new Map(), () => engine.graph.neurons.keys());
}

/** Any task may lead to a join, so each must carry what excuses that join from being filled. */
function withEnded({ joins }: Run, task: ActivationTask): ActivationTask {
  return joins?.endedInputs.size ? { ...task, endedInputs: [...joins.endedInputs] } : task;
}
