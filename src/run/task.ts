import { CNSTimeoutError, refuse, isThenable, toError } from '../common/index.js';
import { isSignal, type Signal, type UsedScopes, type Subscriber } from '../graph/index.js';
import type { ActivationTask, LiveHop, Reporter } from '../seam/index.js';
import { TaskContext } from './context.js';
import type { Link } from './list.js';
import type { Run } from './run.js';
import { saveTask } from './saved-task.js';
import type { Semaphore, Waiter } from './semaphore.js';

export const QUEUED = 0;
/** The task waits for a promise from the run's `onResponse`, or for the pause before a retry. */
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
  attempt = 1;
  /** The runs from the hop's `ctx.stimulate` that have not ended. */
  children: Set<Run> | undefined;
  ending = RETURNED;
  /** The dendrite's value, promise or error. `invoke` leaves it here for the run to take. */
  result: unknown;

  constructor(
    readonly run: Run,
    readonly subscriber: Subscriber<Semaphore>,
    readonly signal: Signal,
    readonly usedScopes: UsedScopes,
  ) {}

  get ended(): boolean {
    return this.state === ENDED;
  }

  /** The signal that started the hop, as listeners get it. */
  get input(): Signal {
    return this.signal;
  }

  /** An error that the hop fails with, in place of calling its dendrite. No `catch` gets it. */
  get refusal(): Error | undefined {
    return undefined;
  }

  /** Tells the listeners that the hop joins the queue. */
  report(reporter: Reporter, parent: LiveHop | undefined, backlog: number): LiveHop {
    return reporter.queue(this.subscriber.index, this.signal, parent, backlog);
  }

  /** Returns a new task for the same work. */
  copy(): Task {
    return new Task(this.run, this.subscriber, this.signal, this.usedScopes);
  }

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

  /** Aborts the hop's `ctx.abortSignal` and its runs. Returns the error that the hop fails with. */
  timeOut(): Error {
    const { info, maxDurationMs } = this.subscriber;
    const error = new CNSTimeoutError(
      `Neuron "${info.neuron}" took longer than its maximum of ${maxDurationMs} ms on "${info.collateral}".`,
    );
    (this.controller ??= new AbortController()).abort(error);
    for (const child of this.children ?? []) child.abortWith(error);
    return error;
  }

  toData(): ActivationTask[] {
    const { engine, handle } = this.run;
    return [saveTask(engine.graph, this.subscriber, this.signal, handle.id)];
  }
}
