// Stops a run from outside: through its own `abortSignal`, with the hop that it belongs to, or at the
// deadline of `drain`.
import type { Run } from './run.js';
import type { Task } from './task.js';
import { printDeadline } from './unheard.js';

export type Abort = Pick<AbortSignal, 'aborted' | 'reason'>;

/** The abort that the run has met, if any. */
export function abortOf({ failures, options }: Run): Abort | undefined {
  return failures?.signal ?? (options.abortSignal?.aborted ? options.abortSignal : undefined);
}

/** Aborts the run and all runs that belong to its hops. They may nest deeper than the stack. */
export function abortRun(first: Run, reason: unknown): void {
  const runs = [first];
  for (const run of runs) {
    if (run.place === undefined) continue;
    const tasks = run.toArray();
    for (const { extras } of tasks) for (const child of extras?.children ?? []) runs.push(child);
    if (!run.failures?.signal) announce(run, reason, tasks);
    run.wake();
  }
}

function announce(run: Run, reason: unknown, tasks: readonly Task[]): void {
  const { reporter } = run;
  run.ensureFailures().abort(reason);
  const running = tasks.filter((task) => task.running);
  reporter?.abort(
    reason,
    running.map(({ hop }) => hop!),
  );
  printDeadline(run, reporter, reason, running, tasks.length - running.length);
  for (const { extras } of tasks) extras?.controller?.abort(reason);
}
