// A run keeps each unfinished hop as a `Task` in its queue. A task has one of these states:
//
// - QUEUED: `#enqueue` has added the task. `#drain` takes queued tasks in order, as far as the
//   run's `concurrency` allows.
// - HELD: `onResponse` returned a promise for the response that queued the task, so `#respond`
//   holds the task back. When the promise settles, the task is QUEUED again, at the back.
// - PARKED: `#drain` found no free slot in the neuron's `Semaphore`, and gave the task to
//   `Parking`.
// - ADMITTED: a hop of any run has ended, and the semaphore has passed its slot to the task. The
//   task's own run wakes in a microtask, and `#drain` starts the task.
// - RUNNING: `#call` has called the dendrite. Most tasks come here straight from QUEUED.
// - ENDED: the dendrite has returned, thrown, settled or timed out. `#end` has removed the task,
//   freed its slot and routed its signals.
//
// When an abort or a limit stops the run, `#cancelWaiting` ends every task that is not RUNNING. The
// run finishes when no task is left. Unless it was stopped, it also waits for the promises of
// `onResponse`.
import { isAbort, toError, unwatchAbort, watchAbort } from '../common/index.js';
import {
  findCatchRoute,
  scopesLeadingTo,
  type CatchRoute,
  type Signal,
  type UsedScopes,
  type Subscriber,
} from '../graph/index.js';
import {
  NO_SIGNALS,
  Handle,
  type HopOutcome,
  type LiveHop,
  type Reporter,
  type StimulateOptions,
} from '../seam/index.js';
import type { Engine } from './engine.js';
import { Failures } from './failures.js';
import { Parking } from './parking.js';
import { TaskQueue } from './queue.js';
import { RUN_READER } from './reader.js';
import type { Semaphore } from './semaphore.js';
import { ADMITTED, ENDED, PARKED, PROMISED, QUEUED, RUNNING, THREW, Task } from './task.js';
import { isHeard, printDeadline, printUnlessLogged } from './unheard.js';

/**
 * Schedules one run. A hop goes through `#route`, `#drain`, `#call`, `#settle` and `#end`.
 *
 * Every promise or timer that resumes the run was set up in the run's own async context, outside
 * any `around` hook. That is why every hop starts in that context.
 *
 * The code that runs for each hop compares with `undefined`, because V8 takes measurably longer to
 * test an object for truth.
 */
export class Run extends TaskQueue {
  readonly handle: Handle<Run>;
  failures: Failures | undefined;
  #reporter: Reporter | undefined;
  /**
   * Tasks that wait for a neuron's slot. They count against the run's `concurrency`; otherwise a
   * task could get the slot and still be unable to start.
   */
  #parking: Parking | undefined;
  #unfinished = 0;
  #running = 0;
  /** The number of promises from `onResponse` that have not settled. */
  #holds = 0;
  /** This flag is true while the run's code is on the stack, and stays true once the run ends. */
  #busy = true;

  constructor(
    readonly engine: Engine,
    readonly options: StimulateOptions,
    id: string | undefined,
  ) {
    super();
    this.handle = new Handle<Run>(this, RUN_READER, id);
  }

  /**
   * Routes the first signals and starts their hops. `activate` passes `only`, which names the one
   * subscriber that gets each signal.
   */
  start(signals: readonly Signal[], only?: readonly Subscriber<Semaphore>[]): void {
    const { abortSignal, contextValues, onResponse, stimulationContext } = this.options;
    if (contextValues) this.handle.getContext().setAll(contextValues);
    if (signals[0]) {
      this.#reporter = this.engine.hub.startRun(
        this.handle,
        signals[0].collateralName,
        onResponse,
        signals[0],
        stimulationContext,
      );
    }
    if (abortSignal?.aborted) this.abort();
    else if (abortSignal) watchAbort(abortSignal, this);
    const entry = this.engine.entryResponse && !only;
    for (let i = 0; i < signals.length; i++) {
      const signal = signals[i]!;
      const { last } = this;
      const refusal = only
        ? this.#enqueue(
            new Task(this, only[i]!, signal, scopesLeadingTo(only[i]!.scopes, signal)),
            undefined,
          )
        : this.#route(signal, undefined, undefined);
      if (this.#reporter?.responds && (entry || refusal || this.last === last)) {
        const more = i + 1 < signals.length;
        if (entry) this.#respond(undefined, undefined, signal, refusal, last, more);
        else this.#respond(undefined, signal, undefined, refusal, last, more);
      }
    }
    this.#drain();
  }

  abort(): void {
    const reason: unknown = this.options.abortSignal!.reason;
    this.#ensureFailures().abort(reason);
    const tasks = this.toArray();
    const running = tasks.filter(({ state }) => state === RUNNING);
    this.#reporter?.abort(
      reason,
      running.map(({ hop }) => hop!),
    );
    printDeadline(this, this.#reporter, reason, running, this.#unfinished - running.length);
    for (const task of tasks) task.controller?.abort(reason);
    if (!this.#busy) this.#drain();
  }

  /**
   * Starts every task that may start. The tasks that a synchronous dendrite's signals queue join
   * the same loop, so there is no recursion.
   */
  #drain(): void {
    this.#busy = true;
    const limit = this.options.concurrency;
    while (this.failures?.stop === undefined) {
      const task = this.cursor;
      const parking = this.#parking;
      if (parking?.admitted !== undefined) this.#startAdmitted(parking);
      else if (task === undefined) break;
      else if (limit === undefined || this.#running + (parking?.size ?? 0) < limit) {
        this.cursor = task.next;
        if (task.state !== QUEUED) continue;
        const { limiter } = task.subscriber;
        if (limiter === undefined || limiter.tryAcquire()) this.#call(task);
        else this.#park(task);
      } else {
        if (this.#reporter) for (const each of this.takeUnseen()) this.#reporter.wait(each.hop!);
        break;
      }
    }
    const stopped = this.failures?.stop !== undefined;
    if (stopped) this.#cancelWaiting(this.failures!);
    if (this.#unfinished > 0 || (this.#holds > 0 && !stopped)) this.#busy = false;
    else this.#finish();
  }

  #park(task: Task): void {
    (this.#parking ??= new Parking(() => this.#busy || this.#drain())).park(task);
    this.#reporter?.wait(task.hop!);
  }

  #startAdmitted(parking: Parking): void {
    for (const task of parking.takeAdmitted()) if (!this.failures?.stop) this.#call(task);
  }

  #call(task: Task): void {
    const { neuron, maxDurationMs } = task.subscriber;
    const reporter = this.#reporter;
    task.state = RUNNING;
    this.#running++;
    reporter?.start(task.hop!);
    const max = this.options.maxNeuronHops;
    const refusal = max === undefined ? max : this.#ensureFailures().countHop(neuron.name, max);
    if (refusal !== undefined) return this.#fail(task, refusal, false);
    if (maxDurationMs !== undefined) this.#limitTime(task, maxDurationMs);
    if (reporter === undefined) task.invoke();
    else reporter.invoke(task.hop!, task);
    const { ending, result } = task;
    task.result = undefined;
    if (ending === PROMISED) task.await(result as Promise<unknown>);
    else if (ending === THREW) this.#catch(task, result as Error);
    else this.#settle(task, result, undefined);
  }

  /** This method stands apart from `#call`, where every hop would pay for its closure's scope. */
  #limitTime(task: Task, ms: number): void {
    task.timer = setTimeout(() => this.resumeWith(task, undefined, task.timeOut()), ms);
  }

  /** Resumes the run when a running hop's promise has settled, or when the hop's time is up. */
  resumeWith(task: Task, value: unknown, error: Error | undefined): void {
    if (task.state === ENDED) return;
    this.#busy = true;
    this.#settle(task, value, error);
    this.#drain();
  }

  #settle(task: Task, value: unknown, error: Error | undefined): void {
    let outputs = NO_SIGNALS;
    try {
      if (error === undefined && value !== undefined && value !== null)
        outputs = task.toSignals(value);
    } catch (thrown) {
      error = toError(thrown);
    }
    if (error !== undefined) this.#catch(task, error);
    else this.#end(task, 'ok', outputs, undefined, task.usedScopes);
  }

  #catch(task: Task, error: Error): void {
    let handler: CatchRoute | undefined;
    let aborted = false;
    try {
      aborted = isAbort(error, this.options.abortSignal);
      if (!aborted && this.options.suspendOn?.(error)) {
        aborted = true;
        this.#ensureFailures().suspended ??= error;
      }
      // A handler that would not run must not make the error look handled.
      if (!aborted && !this.failures?.stop)
        handler = findCatchRoute(task.subscriber.scopes, task, error, this.options.allowName);
    } catch {
      // The error stays unhandled, and fails the run.
    }
    if (handler) return this.#end(task, 'handled', [handler.signal], error, handler.usedScopes);
    if (!aborted) this.#ensureFailures().errors.push(error);
    this.#fail(task, error, aborted);
  }

  #fail(task: Task, error: Error, aborted: boolean): void {
    this.#ensureFailures().keep(task, error, aborted);
    this.#end(task, aborted ? 'aborted' : 'error', NO_SIGNALS, error);
  }

  #end(
    task: Task,
    outcome: HopOutcome,
    outputs: readonly Signal[],
    error?: Error,
    usedScopes?: UsedScopes,
  ): void {
    const { state, hop } = task;
    task.state = ENDED;
    this.remove(task);
    this.#unfinished--;
    this.engine.unfinished--;
    if (state === RUNNING) this.#running--;
    if (state >= ADMITTED) task.subscriber.limiter?.release();
    if (task.timer !== undefined) clearTimeout(task.timer);
    const reporter = this.#reporter;
    reporter?.end(hop!, outcome, outputs, error);
    const responds = reporter !== undefined && reporter.responds;
    if (responds && !outputs.length)
      this.#respond(hop, task.signal, undefined, error, this.last, false);
    for (let i = 0; i < outputs.length; i++) {
      const { last } = this;
      const refusal = this.#route(outputs[i]!, task, usedScopes, outcome === 'handled');
      if (responds)
        this.#respond(hop, task.signal, outputs[i], error ?? refusal, last, i + 1 < outputs.length);
    }
  }

  /** Queues a task for each subscriber of a signal. If that stops the run, returns the error. */
  #route(
    signal: Signal,
    from: Task | undefined,
    usedScopes: UsedScopes,
    allowed = false,
  ): Error | undefined {
    let refusal: Error | undefined;
    try {
      if (!allowed && this.options.allowName?.(signal.collateralName) === false) return;
    } catch (thrown) {
      refusal = this.#ensureFailures().halt(toError(thrown));
    }
    const subscribers = this.engine.graph.route(signal.collateralName, from?.subscriber);
    for (let i = 0; i < subscribers.length; i++)
      refusal =
        this.#enqueue(new Task(this, subscribers[i]!, signal, usedScopes), from?.hop) ?? refusal;
    return refusal;
  }

  #enqueue(task: Task, parent: LiveHop | undefined): Error | undefined {
    const { engine } = this;
    // Failed tasks are kept for `activate`, so they count against the limit too. Otherwise a loop
    // could gather them for ever.
    if (engine.unfinished + (this.failures?.tasks.length ?? 0) >= engine.maxQueueLength)
      return this.#ensureFailures().overflow(task, engine.maxQueueLength);
    this.push(task);
    this.cursor ??= task;
    this.#unfinished++;
    engine.unfinished++;
    task.hop = this.#reporter?.queue(task.subscriber.index, task.signal, parent, engine.unfinished);
    return undefined;
  }

  /**
   * Sends one response to the listeners. The tasks after `before` are those that the response's
   * signal queued. `more` says that another response follows.
   */
  #respond(
    hop: LiveHop | undefined,
    inputSignal: Signal | undefined,
    outputSignal: Signal | undefined,
    error: Error | undefined,
    before: Task | undefined,
    more: boolean,
  ): void {
    // Only a run's last response may have a queue length of 0. If more responses follow and no task
    // is left, this response counts its own hop.
    const activeActivations = more && !this.#unfinished ? 1 : this.#running;
    const pendingActivations = this.#unfinished - this.#running;
    const hold = this.#reporter!.respond(
      { inputSignal, outputSignal, error, pendingActivations, activeActivations },
      hop,
    );
    if (!hold) return;
    const held = this.hold(before);
    this.#holds++;
    const release = (): void => {
      this.#holds--;
      if (this.failures?.stop) return;
      this.release(held);
      this.#drain();
    };
    hold.then(release, release);
  }

  #cancelWaiting(failures: Failures): void {
    for (const task of this.takeWaiting()) {
      if (task.state === PARKED) task.subscriber.limiter!.waiters.remove(task.waiter!);
      failures.keep(task, failures.stop!, true);
      this.#end(task, 'aborted', NO_SIGNALS);
    }
  }

  #ensureFailures(): Failures {
    return (this.failures ??= new Failures(this.handle));
  }

  #finish(): void {
    const { failures, options } = this;
    const reporter = this.#reporter;
    if (options.abortSignal) unwatchAbort(options.abortSignal, this);
    const failure = failures?.combined();
    const error = failures?.aborted ? failures.stop : (failure ?? failures?.suspended);
    const aborted = failures?.aborted || (error && !failure);
    // This is read first, because `finish` detaches the run's `onResponse`.
    const unheard = failure && !isHeard(this, reporter);
    reporter?.finish(aborted ? 'aborted' : error ? 'error' : 'ok', error);
    Handle.close(this.handle, error);
    if (unheard)
      printUnlessLogged(this, reporter, failure, failures!.errors, failures!.firstNeuron);
  }
}
