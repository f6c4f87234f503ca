import {
  CNSOverloadError,
  MAX_TIMER_MS,
  isThenable,
  numberFrom,
  refuseUnknown,
  requireFunction,
  warnOnce,
} from '../common/index.js';
import type { Stimulation } from '../seam/index.js';
import { abortRun } from './abort.js';
import type { Engine } from './engine.js';
import type { Run } from './run.js';

/** The options of `drain`. */
export interface DrainOptions {
  /** How long the active runs may go on before they are cut. Default 5,000. */
  timeoutMs?: number;
  /**
   * Receives each run that was cut, so that you can save its tasks, its context and its
   * `stimulationContext`.
   * `drain` does not wait for a promise from it. A run that belongs to a hop is left out, because
   * that hop starts it again when it is resumed.
   */
  onCut?: (run: Stimulation, stimulationContext: unknown) => unknown;
}

/** What became of the runs that were active during a `drain`. */
export interface DrainResult {
  /** How many runs ended before the deadline, whether they succeeded or failed. */
  readonly finished: number;
  /** How many runs were cut at the deadline, or could never have ended. */
  readonly cut: number;
}

/** One call of `drain` that has not resolved. */
interface Call {
  finished: number;
  cut: number;
  readonly onCut: DrainOptions['onCut'];
  end(): void;
}

/** The state of a CNS that is draining. Several calls may wait at once, each with its own deadline. */
export class Drain {
  readonly #engine: Engine;
  readonly #calls = new Set<Call>();

  private constructor(engine: Engine) {
    this.#engine = engine;
    engine.places.onLeave = (finished) => {
      for (const call of this.#calls) call[finished ? 'finished' : 'cut']++;
      this.#endIfIdle();
    };
  }

  static start(engine: Engine, options: DrainOptions): Promise<DrainResult> {
    refuseUnknown('drain', options, ['timeoutMs', 'onCut']);
    const { timeoutMs = 5000, onCut } = options;
    numberFrom('drain: timeoutMs', timeoutMs, 0);
    if (onCut !== undefined) requireFunction('drain: onCut', onCut);
    const drain = (engine.drain ??= new Drain(engine));
    return new Promise((resolve) => {
      const timer = setTimeout(() => drain.#cut(timeoutMs), Math.min(timeoutMs, MAX_TIMER_MS));
      const end = (): void => {
        clearTimeout(timer);
        resolve({ finished: call.finished, cut: call.cut });
      };
      const call: Call = { finished: 0, cut: 0, onCut, end };
      drain.#calls.add(call);
      drain.#endIfIdle();
    });
  }

  #endIfIdle(): void {
    if (this.#engine.places.taken) return;
    for (const call of this.#calls) call.end();
    this.#calls.clear();
  }

  #cut(timeoutMs: number): void {
    const reason = new CNSOverloadError(
      `The CNS is draining, and the run did not end within ${timeoutMs} ms.`,
      'draining',
    );
    const receivers = new Set([...this.#calls].flatMap(({ onCut }) => onCut ?? []));
    const runs = this.#engine.places.runs();
    const resumable = runs.filter(({ parent }) => !parent);
    // All are marked first, because aborting one run also ends those that belong to its hops.
    for (const run of runs) run.cut = true;
    for (const run of runs) abortRun(run, reason);
    for (const run of runs) this.#engine.followers.abort(run.options.abortSignal, reason);
    for (const onCut of receivers) for (const run of resumable) handOver(run, onCut);
  }
}

function handOver({ handle, options }: Run, onCut: NonNullable<DrainOptions['onCut']>): void {
  const warn = (error: unknown): void =>
    warnOnce('drain: onCut failed, so a run that was cut may not have been saved.', error);
  try {
    const result = onCut(handle, options.stimulationContext);
    if (result !== handle && isThenable(result)) result.then(undefined, warn);
  } catch (error) {
    warn(error);
  }
}
