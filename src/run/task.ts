import { CNSTimeoutError, refuse, isThenable, toError } from '../common/index.js';
import { isSignal, type Signal, type UsedScopes, type Subscriber } from '../graph/index.js';
import type { ActivationTask, LiveHop, Reporter } from '../seam/index.js';
import { abortRun } from './abort.js';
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

/** What most tasks never need. */
class Extras {
  waiter: Waiter | undefined;
  /** The timer of `setMaxDuration`, or of the pause before a retry. */
  timer: ReturnType<typeof setTimeout> | undefined;
  controller: AbortController | undefined;
  attempt = 1;
  /** Whether the hop's work will be done again, after a retry or a cut. It may then store nothing. */
  superseded = false;
  /** The runs from the hop's `ctx.stimulate` that have not ended. */
  children: Set<Run> | undefined;
}

/**
 * The engine's side of a hop, from queueing to its end. The fields are only declared, and are set in
 * the constructor. Field initializers would be a second function, which V8 may fail to inline.
 */
export class Task implements Link<Task> {
  declare readonly run: Run;
  declare readonly subscriber: Subscriber<Semaphore>;
  declare readonly signal: Signal;
  declare readonly usedScopes: UsedScopes;
  declare previous: Task | undefined;
  declare next: Task | undefined;
  declare state: number;
  /** Whether `TaskQueue.takeUnseen` has passed this task. */
  declare seen: boolean;
  declare hop: LiveHop | undefined;
  declare ending: number;
  /** The dendrite's value, promise or error. `invoke` leaves it here for the run to take. */
  declare result: unknown;
  declare extras: Extras | undefined;

  constructor(run: Run, subscriber: Subscriber<Semaphore>, signal: Signal, usedScopes: UsedScopes) {
    this.run = run;
    this.subscriber = subscriber;
    this.signal = signal;
    this.usedScopes = usedScopes;
    this.previous = this.next = undefined;
    this.state = QUEUED;
    this.seen = false;
    this.hop = undefined;
    this.ending = RETURNED;
    this.result = this.extras = undefined;
  }

  /** The task's extras, which are made at the first use. */
  get more(): Extras {
    return (this.extras ??= new Extras());
  }

  get running(): boolean {
    return this.state === RUNNING;
  }

  get hasSlot(): boolean {
    return this.state === ADMITTED || this.state === RUNNING;
  }

  /** Whether the hop is likely to be async. */
  get willPromise(): boolean {
    return this.subscriber.isAsync || this.subscriber.promises;
  }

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
    const { response, neuron, isAsync } = this.subscriber;
    try {
      const result = response(this.signal.payload, neuron.axon, new TaskContext(this));
      this.result = result;
      if (!(isAsync && result instanceof Promise)) {
        if (!isThenable(result)) return;
        // The thenable is adopted here, so that a lazy one, such as a query builder, does its work
        // inside the hop's span.
        this.result = Promise.resolve(result);
        this.subscriber.promises = true;
      }
      this.ending = PROMISED;
    } catch (thrown) {
      this.result = toError(thrown);
      this.ending = THREW;
    }
  }

  /** Checks what the dendrite returned, if that is not one signal. */
  toSignals(value: unknown): readonly Signal[] {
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
    (this.more.controller ??= new AbortController()).abort(error);
    for (const child of this.more.children ?? []) abortRun(child, error);
    return error;
  }

  toData(): ActivationTask[] {
    const { engine, handle } = this.run;
    return [saveTask(engine.graph, this.subscriber, this.signal, handle.id)];
  }
}

/** Resumes a run when a hop's promise settles. A run uses one again, which saves each hop two objects. */
export class Awaiter {
  declare private task: Task | undefined;
  /** Bound methods are smaller than closures with a scope. */
  declare private readonly onValue: (value: unknown) => void;
  declare private readonly onError: (thrown: unknown) => void;

  constructor() {
    this.task = undefined;
    this.onValue = this.resume.bind(this);
    this.onError = this.reject.bind(this);
  }

  await(task: Task, promise: Promise<unknown>): void {
    this.task = task;
    promise.then(this.onValue, this.onError);
  }

  private reject(thrown: unknown): void {
    this.resume(undefined, toError(thrown));
  }

  private resume(value: unknown, error?: Error): void {
    const task = this.task!;
    this.task = undefined;
    task.run.idleAwaiter = this;
    task.run.resumeWith(task, value, error);
  }
}
