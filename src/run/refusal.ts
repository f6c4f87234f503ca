// A run that a CNS refuses is no `Run`. It has no hop, no span and no place, only its handle.
import { CNSOverloadError } from '../common/index.js';
import type { Signal } from '../graph/index.js';
import {
  Handle,
  type ActivationTask,
  type RunReader,
  type StimulateOptions,
  type Stimulation,
} from '../seam/index.js';
import type { Engine } from './engine.js';
import { createContext } from './reader.js';
import { saveTask } from './saved-task.js';

interface RefusedRun {
  readonly engine: Engine;
  readonly options: StimulateOptions;
  readonly error: Error;
  /** The hops with which the run would have begun. */
  tasks(): readonly ActivationTask[];
}

const READER: RunReader<RefusedRun> = {
  failedTasks: ({ tasks, error }) => tasks().map((task) => ({ task, error, aborted: true })),
  unfinishedTasks: () => [],
  createContext(run) {
    const store = createContext(run);
    store.setAll(run.options.contextValues ?? {});
    return store;
  },
};

/** `saved` are the tasks that `activate` was given. */
export function refuseRun(
  engine: Engine,
  signals: readonly Signal[],
  options: StimulateOptions,
  id: string | undefined,
  saved: readonly ActivationTask[] | undefined,
): Stimulation {
  const { graph, hub } = engine;
  const error = overloadError(engine);
  const tasks = (): readonly ActivationTask[] =>
    saved ??
    signals
      .filter(({ collateralName }) => options.allowName?.(collateralName) !== false)
      .flatMap((signal) =>
        graph
          .route(signal.collateralName, undefined)
          .map((subscriber) => saveTask(graph, subscriber, signal, handle.id)),
      );
  const handle: Handle<RefusedRun> = new Handle({ engine, options, error, tasks }, READER, id);
  Handle.close(handle, error);
  if (signals[0] && hub.refuseRun(handle, signals[0], error, options.onResponse)) return handle;
  const failure = { run: handle, error, neuron: undefined, span: undefined, plugins: [] };
  Handle.printUnlessAwaited(handle, failure);
  return handle;
}

/** The error has no stack frames. Taking them would be most of the cost of a refusal. */
function overloadError({ drain, maxActiveRuns }: Engine): CNSOverloadError {
  const frames: unknown = Reflect.get(Error, 'stackTraceLimit');
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return drain
      ? new CNSOverloadError('The run was refused, because the CNS is draining.', 'draining')
      : new CNSOverloadError(
          `The run was refused, because the CNS is at maxActiveRuns (${maxActiveRuns}).`,
          'limit',
        );
  } finally {
    Reflect.set(Error, 'stackTraceLimit', frames);
  }
}
