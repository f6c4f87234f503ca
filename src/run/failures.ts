import { abortError, combineErrors } from '../common/index.js';
import type { FailedTask } from '../seam/index.js';
import type { Task } from './task.js';

/** What went wrong in one run, and the limits that make it fail. */
export class Failures {
  readonly tasks: FailedTask[] = [];
  readonly errors: Error[] = [];
  /** Why the run starts no more hops: an abort, or a limit. */
  stop: Error | undefined;
  aborted = false;
  /** The first error for which `suspendOn` returned true. */
  suspended: Error | undefined;
  /** Set by any abort, even of a run that a limit has stopped. It reads like an `AbortSignal`. */
  signal: { readonly aborted: true; readonly reason: unknown } | undefined;
  /**
   * Each neuron's count of hops. Once a neuron is past the limit, its entry is the one error that
   * all its later hops fail with.
   */
  #hops: Map<string, number | Error> | undefined;

  /** The neuron of the first hop that failed. */
  get firstNeuron(): string | undefined {
    return this.tasks.find(({ aborted }) => !aborted)?.task.neuronId;
  }

  /** Saves a task for `activate`. */
  keep(task: Task, error: Error, aborted: boolean): void {
    for (const data of task.toData()) this.tasks.push({ task: data, error, aborted });
  }

  abort(cause: unknown): void {
    this.signal = { aborted: true, reason: cause };
    if (this.stop) return;
    this.aborted = true;
    this.stop = abortError(cause);
  }

  /** Stops the run. Returns the error, or undefined if the run had already stopped. */
  halt(error: Error): Error | undefined {
    if (this.stop) return undefined;
    this.errors.push(error);
    return (this.stop = error);
  }

  /** Stops the run, because the task does not fit in the queue. Returns what `halt` returns. */
  overflow(task: Task): Error | undefined {
    const { maxQueueLength: max, joinEntries } = task.run.engine;
    const joins = joinEntries ? ` Joins hold ${joinEntries} of its entries.` : '';
    const refusal = this.stop
      ? undefined
      : this.halt(
          new RangeError(
            `A hop of neuron "${task.subscriber.info.neuron}" would pass maxQueueLength (${max}).${joins} Emit fewer signals at once or raise the limit.`,
          ),
        );
    this.keep(task, this.stop!, true);
    return refusal;
  }

  /** Counts a hop against `maxNeuronHops`. Returns an error if the hop may not run. */
  countHop(neuron: string, max: number): Error | undefined {
    const hops = (this.#hops ??= new Map<string, number | Error>());
    const count = hops.get(neuron) ?? 0;
    if (typeof count !== 'number') return count;
    if (count < max) return void hops.set(neuron, count + 1);
    const error = new RangeError(
      `Neuron "${neuron}" reached maxNeuronHops (${max}). Break the cycle or raise the limit.`,
    );
    hops.set(neuron, error);
    this.errors.push(error);
    return error;
  }

  hasHopsLeft(neuron: string, max: number): boolean {
    const count = this.#hops?.get(neuron) ?? 0;
    return typeof count === 'number' && count < max;
  }

  /** Combines the run's errors into one. An abort does not count as an error here. */
  combined(): Error | undefined {
    return combineErrors(this.errors);
  }
}
