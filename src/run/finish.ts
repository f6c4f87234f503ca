import { unwatchAbort } from '../common/index.js';
import { Handle } from '../seam/index.js';
import type { Run } from './run.js';
import { isHeard, printUnlessLogged } from './unheard.js';

/** Ends a run that has no task left: works out its outcome, reports it, and gives its place back. */
export function finishRun(run: Run): void {
  if (run.reply !== undefined && !run.reply.signal && !run.failures?.tasks.length)
    run.ensureFailures().halt(run.reply.missing());
  const { failures, options, engine, parent, reporter, cut } = run;
  if (options.abortSignal) unwatchAbort(options.abortSignal, run);
  run.joins?.clear();
  if (parent !== undefined) leaveHop(run);
  const failure = failures?.combined();
  const error = failures?.aborted ? failures.stop : (failure ?? failures?.suspended);
  const aborted = failures?.aborted || (error && !failure);
  // This is read first, because `finish` detaches the run's `onResponse`.
  const unheard = failure && !isHeard(run, reporter);
  if (cut && reporter) reporter.cut = true;
  reporter?.finish(aborted ? 'aborted' : error ? 'error' : 'ok', error);
  Handle.close(run.handle, error);
  engine.places.giveBack(run.place!, !cut);
  run.place = undefined;
  if (unheard) printUnlessLogged(run, reporter, failure, failures!.errors, failures!.firstNeuron);
}

/** Cuts the tie between a run and the hop that it belongs to, once either has ended. */
export function leaveHop(run: Run): void {
  run.parent!.more.children!.delete(run);
  run.parent = undefined;
  run.engine.deadlocks.forget(run);
}
