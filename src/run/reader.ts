import { createStore, type RunReader } from '../seam/index.js';
import type { Run } from './run.js';

/** What a `Stimulation` of the engine shows of its run. One object serves all runs. */
export const RUN_READER: RunReader<Run> = {
  failedTasks: (run) => run.failures?.tasks.slice() ?? [],
  unfinishedTasks: (run) => run.toArray().map((task) => task.toData(run.handle.id)),
  createContext: ({ options, engine }) =>
    createStore(options.ctx ?? new Map(), () => engine.graph.neurons.keys()),
};
