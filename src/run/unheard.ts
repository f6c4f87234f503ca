// Decides whether a run's failure goes to the console. src/seam/unheard.ts limits and prints it.
import { Handle, deadlineError, timeoutName, type Reporter } from '../seam/index.js';
import type { Run } from './run.js';
import type { Task } from './task.js';

export function isHeard(run: Run, reporter: Reporter | undefined): boolean {
  return Handle.isAwaited(run.handle) || !!reporter?.heardByApplication;
}

/** A deadline is printed when it passes, because the run may never end. */
export function printDeadline(
  run: Run,
  reporter: Reporter | undefined,
  reason: unknown,
  running: readonly Task[],
  waiting: number,
): void {
  const name = timeoutName(reason);
  if (name === undefined || isHeard(run, reporter)) return;
  const hops = running.map(({ subscriber }) => subscriber.info);
  const error = reporter?.deadline?.error ?? deadlineError(name, reason, hops, waiting);
  printUnlessLogged(run, reporter, error, [error], hops[0]?.neuron);
}

/** `parts` are the errors that `error` stands for. A logger must have written them all. */
export function printUnlessLogged(
  { handle, engine }: Run,
  reporter: Reporter | undefined,
  error: Error,
  parts: readonly Error[],
  neuron: string | undefined,
): void {
  const logged = reporter?.logged(parts) ?? false;
  if (logged === true) return;
  const plugins = engine.hub.shipped.concat(reporter?.shipped ?? []);
  const failure = { run: handle, error, neuron, span: reporter?.span, plugins };
  if (logged === false) Handle.printUnlessAwaited(handle, failure);
  else void logged.then((written) => written || Handle.printUnlessAwaited(handle, failure));
}
