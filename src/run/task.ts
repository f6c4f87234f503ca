import { CNSTimeoutError, refuse, isThenable, toError } from '../common/index.js';
import { isSignal, type Signal, type UsedScopes, type Subscriber } from '../graph/index.js';
import type { ActivationTask, LiveHop } from '../seam/index.js';
import type { CNS } from './cns.js';
import type { DendriteContext } from './context.js';
import type { Link } from './list.js';
import type { Run } from './run.js';
import type { Semaphore, Waiter } from './semaphore.js';

export const QUEUED = 0;
/** The task waits for a promise from the run's `onResponse`. */
export const HELD = 1;
/** The task waits for a slot of its neuron. */
export const PARKED = 2;
/** The task has been given a slot, and waits for its run to wake. */
export const ADMITTED = 3;
export const RUNNING = 4;
export const ENDED = 5;

/** How the call of a dendrite came out. */
const RETURNED = 0;
export const PROMISED = 1;
export const THREW = 2;

/** The engine's side of a hop, from queueing to its end. */
export class Task implements Link<Task> {
  previous: Task | undefined;
  next: Task | undefined;
  state = QUEUED;
  /** Whether `TaskQueue.takeUnseen` has passed this task. */
  seen = false;
  hop: LiveHop | undefined;
  waiter: Waiter | undefined;
  timer: ReturnType<typeof setTimeout> | undefined;
  controller: AbortController | undefined;
  ending = RETURNED;
  /** The dendrite's value, promise or error. `invoke` leaves it here for the run to take. */
  result: unknown;

  constructor(
    readonly run: Run,
    readonly subscriber: Subscriber<Semaphore>,
    readonly signal: Signal,
    readonly usedScopes: UsedScopes,
  ) {}

  /** Calls the dendrite, and records the result. This method never throws. */
  invoke(): void {
    const { response, neuron } = this.subscriber;
    try {
      this.result = response(this.signal.payload, neuron.axon, new TaskContext(this));
      if (!isThenable(this.result)) return;
      // The thenable is adopted here, so that a lazy one, such as a query builder, does its work
      // inside the hop's span.
      this.result = Promise.resolve(this.result);
      this.ending = PROMISED;
    } catch (thrown) {
      this.result = toError(thrown);
      this.ending = THREW;
    }
  }

  /**
   * Resumes the run when the promise settles. The callbacks are bound methods, because those are
   * smaller than closures with a scope.
   */
  await(promise: Promise<unknown>): void {
    promise.then(this.fulfil.bind(this), this.reject.bind(this));
  }

  private fulfil(value: unknown): void {
    this.run.resumeWith(this, value, undefined);
  }

  private reject(thrown: unknown): void {
    this.run.resumeWith(this, undefined, toError(thrown));
  }

  /** Checks what the dendrite returned. */
  toSignals(value: unknown): readonly Signal[] {
    if (isSignal(value)) return [value];
    const signals: unknown[] = Array.isArray(value) ? value : [value];
    for (const each of signals) {
      if (isSignal(each)) continue;
      const { neuron, collateral } = this.subscriber.info;
      refuse(
        `Neuron "${neuron}": what the response to "${collateral}" returns`,
        'nothing, a signal from createSignal, or an array of signals',
        each,
      );
    }
    return signals as Signal[];
  }

  /** Fires the hop's `ctx.abortSignal`, and returns the error that the hop fails with. */
  timeOut(): Error {
    const { info, maxDurationMs } = this.subscriber;
    const error = new CNSTimeoutError(
      `Neuron "${info.neuron}" took longer than its maximum of ${maxDurationMs} ms on "${info.collateral}".`,
    );
    (this.controller ??= new AbortController()).abort(error);
    return error;
  }

  toData(stimulationId: string): ActivationTask {
    const { info, ordinal } = this.subscriber;
    return {
      stimulationId,
      neuronId: info.neuron,
      dendriteCollateralName: info.collateral,
      input: this.signal,
      ...(ordinal > 0 && { dendriteIndex: ordinal }),
    };
  }
}

/**
 * A dendrite's `ctx`. Every member is a getter, so it costs nothing until it is used, and it still
 * works after destructuring.
 */
class TaskContext implements DendriteContext {
  readonly #task: Task;

  constructor(task: Task) {
    this.#task = task;
  }

  get get(): () => unknown {
    return () => this.#task.run.handle.getContext().get(this.#task.subscriber.info.neuron);
  }

  get set(): (value: unknown) => void {
    return (value) =>
      void this.#task.run.handle.getContext().set(this.#task.subscriber.info.neuron, value);
  }

  get delete(): () => void {
    return () => void this.#task.run.handle.getContext().delete(this.#task.subscriber.info.neuron);
  }

  get abortSignal(): AbortSignal {
    const task = this.#task;
    const outer = this.#task.run.options.abortSignal;
    if (outer && !task.subscriber.maxDurationMs) return outer;
    task.controller ??= new AbortController();
    if (outer?.aborted) task.controller.abort(outer.reason);
    return task.controller.signal;
  }

  get cns(): CNS {
    return this.#task.run.engine.cns;
  }

  get stimulationId(): string {
    return this.#task.run.handle.id;
  }

  get stimulationContext(): unknown {
    return this.#task.run.options.stimulationContext;
  }

  get providers(): object {
    return this.#task.subscriber.providers;
  }
}
