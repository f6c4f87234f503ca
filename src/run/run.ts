// A run keeps each unfinished hop as a `Task` in its queue. A task has one of these states:
//
// - QUEUED: `#enqueue` has added the task. `#drain` takes queued tasks in order, as far as the
//   run's `concurrency` allows.
// - HELD: `onResponse` returned a promise for the response that queued the task, so `#respond`
//   holds the task back. When the promise settles, the task is QUEUED again, at the back. The next
//   attempt at a hop that failed is held in the same way, until its pause is over.
// - PARKED: `#drain` found no free slot in the neuron's `Semaphore`, and gave the task to
//   `Parking`.
// - ADMITTED: a hop of any run has ended, and the semaphore has passed its slot to the task. The
//   task's own run wakes in a microtask, and `#drain` starts the task.
// - RUNNING: `#call` has called the dendrite. Most tasks come here straight from QUEUED.
// - ENDED: the dendrite has returned, thrown, settled or timed out. `#end` has retired the task,
//   freed its slot and routed its signals.
//
// When an abort or a limit stops the run, `#cancel` ends every task that is not RUNNING. If the run
// is cut, it ends those too. The run finishes when no task is left. Unless it was stopped, it also
// waits for the promises of `onResponse`. The inputs that wait in a join are no tasks (joins.ts).
import { toError, watchAbort } from '../common/index.js';
import {
  isSignal,
  scopesLeadingTo,
  type Signal,
  type UsedScopes,
  type Subscriber,
} from '../graph/index.js';
import {
  NO_SIGNALS,
  Handle,
  type ActivationTask,
  type HopOutcome,
  type LiveHop,
  type Reporter,
  type StimulateOptions,
} from '../seam/index.js';
import { abortRun, type Abort } from './abort.js';
import type { Engine } from './engine.js';
import { Failures } from './failures.js';
import { finishRun } from './finish.js';
import { Joins, duplicateTask } from './joins.js';
import { Parking } from './parking.js';
import { TaskQueue } from './queue.js';
import { RUN_READER } from './reader.js';
import type { Reply } from './request.js';
import type { Semaphore } from './semaphore.js';
import { Awaiter, ENDED, HELD, PROMISED, QUEUED, RUNNING, THREW, Task } from './task.js';
import { judgeError } from './verdict.js';

/** What a run has that does not come from `cns.stimulate`. */
export interface Origin {
  /** From `activate`: the tasks, and the one subscriber that gets each. */
  readonly saved?: { tasks: readonly ActivationTask[]; subscribers: Subscriber<Semaphore>[] };
  /** From `request`. */
  readonly reply?: Reply;
  /** From `ctx.stimulate`: the hop, and the abort that it has already met. */
  readonly parent?: Task | undefined;
  readonly aborted?: Abort | undefined;
}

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
  // As in `Task`, the constructor sets every field, because field initializers slow a short run.
  declare readonly options: StimulateOptions;
  declare readonly handle: Handle<Run>;
  declare reporter: Reporter | undefined;
  declare failures: Failures | undefined;
  /** Only the runs of a graph with joins have this. */
  declare joins: Joins | undefined;
  declare reply: Reply | undefined;
  /** The hop that the run belongs to, until either of them ends. */
  declare parent: Task | undefined;
  /** What the hops get in place of the run's own `abortSignal`. The run keeps it alive. */
  declare follower: AbortSignal | undefined;
  declare idleAwaiter: Awaiter | undefined;
  /**
   * Tasks that wait for a neuron's slot. They count against the run's `concurrency`; otherwise a
   * task could get the slot and still be unable to start.
   */
  declare parking: Parking | undefined;
  /** Whether the run, once it is stopped, ends without waiting for its running hops. */
  declare cut: boolean;
  /** The number of promises from `onResponse` that have not settled. */
  declare private holds: number;
  /** This flag is true while the run's code is on the stack, and stays true once the run ends. */
  declare private busy: boolean;
  declare private awaitsTurn: boolean;

  constructor(engine: Engine, options: StimulateOptions, id: string | undefined) {
    super(engine);
    this.options = options;
    this.handle = new Handle<Run>(this, RUN_READER, id);
    this.reporter = this.failures = this.joins = this.reply = this.parent = undefined;
    this.follower = this.idleAwaiter = this.parking = undefined;
    this.cut = this.awaitsTurn = false;
    this.holds = 0;
    this.busy = true;
  }

  /** Routes the first signals and starts their hops. */
  start(signals: readonly Signal[], origin: Origin | undefined): void {
    const { abortSignal, contextValues, onResponse, stimulationContext } = this.options;
    if (contextValues) this.handle.getContext().setAll(contextValues);
    this.place = this.engine.places.take(this);
    if (this.engine.graph.hasJoins) this.joins = new Joins(this);
    if (signals[0]) {
      this.reporter = this.engine.hub.startRun(
        this.handle,
        signals[0].collateralName,
        onResponse,
        signals[0],
        stimulationContext,
      );
    }
    if (origin !== undefined) this.#adopt(origin);
    if (abortSignal?.aborted) this.abort();
    else if (abortSignal) watchAbort(abortSignal, this);
    const saved = origin?.saved;
    const entry = this.engine.entryResponse && !saved;
    for (let i = 0; i < signals.length; i++) {
      const signal = signals[i]!;
      const { last } = this;
      const refusal = saved
        ? this.#restore(saved.tasks[i]!, saved.subscribers[i]!)
        : this.#route(signal, undefined, undefined);
      if (this.reporter?.responds && (entry || refusal || this.last === last)) {
        const more = i + 1 < signals.length;
        if (entry) this.#respond(undefined, undefined, signal, refusal, last, more);
        else this.#respond(undefined, signal, undefined, refusal, last, more);
      }
    }
    if (this.parent === undefined) return this.#drain();
    // Hops that await each other's runs can be a cycle in which no hop ends.
    this.engine.turns.countHop();
    this.#resume();
  }

  #adopt({ saved, reply, parent, aborted }: Origin): void {
    this.reply = reply;
    for (const { endedInputs } of saved?.tasks ?? [])
      for (const input of endedInputs ?? []) this.joins?.endedInputs.add(input);
    if (aborted) abortRun(this, aborted.reason);
    else if (parent) ((this.parent = parent).more.children ??= new Set()).add(this);
  }

  #restore({ input, duplicate }: ActivationTask, to: Subscriber<Semaphore>): Error | undefined {
    if (duplicate && to.join) return this.#enqueue(duplicateTask(this, to, input), undefined);
    return this.#deliver(to, input, scopesLeadingTo(to.scopes, input), undefined);
  }

  /** Called when the run's own `abortSignal` fires. */
  abort(): void {
    abortRun(this, this.options.abortSignal!.reason);
  }

  /** Lets the run act on a stop that came from outside. */
  wake(): void {
    if (!this.busy) this.#drain();
  }

  /** Ends a run whose `start` threw, perhaps in the middle of a step. Its caller has the error. */
  abandon(thrown: unknown): void {
    if (this.place === undefined) return;
    this.handle.catch(() => {});
    this.cut = true;
    this.recount();
    if (this.reporter) for (const task of this.toArray()) if (!task.hop) this.retire(task);
    this.ensureFailures().halt(toError(thrown));
    const { holdings } = this.place;
    this.#drain();
    holdings.slots = undefined;
    this.engine.places.restoreSlots();
  }

  ensureFailures(): Failures {
    return (this.failures ??= new Failures());
  }

  /**
   * Whether one more task or input would pass `maxQueueLength`. Failed tasks are kept for
   * `activate`, so they count too. Otherwise a loop could gather them for ever.
   */
  isFull(): boolean {
    const { unfinished, joinEntries, maxQueueLength } = this.engine;
    return unfinished + joinEntries + (this.failures?.tasks.length ?? 0) >= maxQueueLength;
  }

  /** Goes on now, or after a turn of the event loop if one is due. */
  #resume(): void {
    const turn = this.engine.turns.due;
    if (turn === undefined) this.#drain();
    else this.#await(turn);
  }

  #resumeIfIdle(): void {
    if (!this.busy) this.#resume();
  }

  #await(turn: Promise<void>): void {
    this.busy = false;
    if (this.awaitsTurn) return;
    this.awaitsTurn = true;
    void turn.then(() => {
      this.awaitsTurn = false;
      this.#resumeIfIdle();
    });
  }

  /**
   * Starts every task that may start. The tasks that a synchronous dendrite's signals queue join
   * the same loop, so there is no recursion.
   */
  #drain(): void {
    this.busy = true;
    const limit = this.options.concurrency;
    const { turns } = this.engine;
    while (this.failures?.stop === undefined) {
      const task = this.cursor;
      const parking = this.parking;
      if (parking?.admitted !== undefined) this.#startAdmitted(parking);
      else if (task === undefined) break;
      // In a cycle of hops that start runs and do not await them, only new runs are left to wait.
      else if (turns.due !== undefined && task.willPromise) return this.#await(turns.due);
      else if (limit === undefined || this.running + (parking?.size ?? 0) < limit) {
        this.cursor = task.next;
        if (task.state !== QUEUED) continue;
        const { limiter } = task.subscriber;
        if (limiter === undefined || limiter.tryAcquire()) this.#call(task);
        else this.#park(task);
      } else {
        if (this.reporter) for (const each of this.takeUnseen()) this.reporter.wait(each.hop!);
        break;
      }
    }
    const stopped = this.failures?.stop !== undefined;
    if (stopped) this.#cancel(this.failures!);
    if (this.unfinished > 0 || (this.holds > 0 && !stopped)) {
      this.place!.holdings.hops = this.unfinished;
      this.busy = false;
    } else if (this.joins?.open) this.#closeJoins(this.joins);
    else finishRun(this);
  }

  #park(task: Task): void {
    (this.parking ??= new Parking(() => this.#resumeIfIdle())).park(task);
    this.reporter?.wait(task.hop!);
    if (this.parent) this.engine.deadlocks.watch(this);
  }

  #startAdmitted(parking: Parking): void {
    for (const task of parking.takeAdmitted()) if (!this.failures?.stop) this.#call(task);
  }

  #call(task: Task): void {
    const { neuron, maxDurationMs, limiter, join } = task.subscriber;
    const reporter = this.reporter;
    task.state = RUNNING;
    this.running++;
    if (limiter !== undefined) this.place!.holdings.countSlot(limiter, 1);
    reporter?.start(task.hop!);
    if (join !== undefined && task.refusal) return this.#refuse(task, task.refusal);
    const max = this.options.maxNeuronHops;
    const refusal = max === undefined ? max : this.ensureFailures().countHop(neuron.name, max);
    if (refusal !== undefined) return this.#fail(task, refusal, false);
    if (maxDurationMs !== undefined) this.#limitTime(task, maxDurationMs);
    if (reporter === undefined) task.invoke();
    else reporter.invoke(task.hop!, task);
    const { ending, result } = task;
    task.result = undefined;
    if (ending === PROMISED) {
      const awaiter = this.idleAwaiter ?? new Awaiter();
      this.idleAwaiter = undefined;
      awaiter.await(task, result as Promise<unknown>);
    } else if (ending === THREW) this.#catch(task, result as Error, true);
    else this.#settle(task, result, undefined);
  }

  /** This method stands apart from `#call`, where every hop would pay for its closure's scope. */
  #limitTime(task: Task, ms: number): void {
    task.more.timer = setTimeout(() => this.resumeWith(task, undefined, task.timeOut()), ms);
  }

  /** Resumes the run when a running hop's promise has settled, or when the hop's time is up. */
  resumeWith(task: Task, value: unknown, error: Error | undefined): void {
    if (task.state === ENDED) return;
    this.busy = true;
    this.#settle(task, value, error);
    this.engine.turns.countHop();
    this.#resume();
  }

  #settle(task: Task, value: unknown, error: Error | undefined): void {
    if (error !== undefined) return this.#catch(task, error, true);
    let outputs: readonly Signal[] | undefined;
    try {
      if (!isSignal(value))
        outputs = value === undefined || value === null ? NO_SIGNALS : task.toSignals(value);
    } catch (thrown) {
      // The dendrite has done its work, and another attempt would return the same.
      return this.#catch(task, toError(thrown), false);
    }
    if (outputs !== undefined || this.reporter !== undefined)
      return this.#end(task, 'ok', outputs ?? [value as Signal], undefined, task.usedScopes);
    // The commonest hop returns one signal. If nobody listens, that needs no array.
    this.retire(task);
    this.#route(value as Signal, task, task.usedScopes);
  }

  #catch(task: Task, error: Error, mayRetry: boolean): void {
    const verdict = judgeError(task, error, mayRetry);
    if (verdict === 'failed') return this.#refuse(task, error);
    if (verdict === 'aborted') return this.#fail(task, error, true);
    if (typeof verdict === 'number') return this.#retry(task, error, verdict);
    if (this.joins) for (const name of task.subscriber.info.emits) this.joins.endBranch(name);
    this.#end(task, 'handled', [verdict.signal], error, verdict.usedScopes);
  }

  /** Ends an attempt as `handled`, and queues the next in its place, where no limit can refuse it. */
  #retry(task: Task, error: Error, pauseMs: number): void {
    const reporter = this.reporter;
    if (reporter) task.hop!.retried = true;
    task.more.superseded = true;
    this.retire(task);
    reporter?.end(task.hop!, 'handled', NO_SIGNALS, error);
    const next = task.copy();
    next.more.attempt = task.more.attempt + 1;
    next.state = HELD;
    this.add(next);
    next.hop = reporter?.queueAgain(task.hop!, this.engine.unfinished);
    next.more.timer = setTimeout(() => {
      reporter?.due(next.hop!);
      this.release([next]);
      this.#resumeIfIdle();
    }, pauseMs);
    if (reporter?.responds) this.#respond(task, task.input, undefined, error, this.last, false);
  }

  /** Fails the hop, and with it the run. */
  #refuse(task: Task, error: Error): void {
    this.ensureFailures().errors.push(error);
    this.#fail(task, error, false);
  }

  #fail(task: Task, error: Error, aborted: boolean): void {
    this.ensureFailures().keep(task, error, aborted);
    this.#end(task, aborted ? 'aborted' : 'error', NO_SIGNALS, error);
  }

  #end(
    task: Task,
    outcome: HopOutcome,
    outputs: readonly Signal[],
    error?: Error,
    usedScopes?: UsedScopes,
  ): void {
    this.retire(task);
    const reporter = this.reporter;
    reporter?.end(task.hop!, outcome, outputs, error);
    const responds = reporter !== undefined && reporter.responds;
    if (responds && !outputs.length)
      this.#respond(task, task.input, undefined, error, this.last, false);
    for (let i = 0; i < outputs.length; i++) {
      const { last } = this;
      const refusal = this.#route(outputs[i]!, task, usedScopes, outcome === 'handled');
      if (responds)
        this.#respond(task, task.input, outputs[i], error ?? refusal, last, i + 1 < outputs.length);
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
    if (this.reply !== undefined && from !== undefined) this.reply.offer(signal);
    try {
      if (!allowed && this.options.allowName?.(signal.collateralName) === false)
        return void this.joins?.endBranch(signal.collateralName);
    } catch (thrown) {
      refusal = this.ensureFailures().halt(toError(thrown));
    }
    const subscribers = this.engine.graph.route(signal.collateralName, from?.subscriber);
    if (from === undefined && subscribers.length === 0)
      this.engine.warnOfNoSubscriber(signal.collateralName);
    for (let i = 0; i < subscribers.length; i++)
      refusal = this.#deliver(subscribers[i]!, signal, usedScopes, from?.hop) ?? refusal;
    return refusal;
  }

  #deliver(
    subscriber: Subscriber<Semaphore>,
    signal: Signal,
    usedScopes: UsedScopes,
    parent: LiveHop | undefined,
  ): Error | undefined {
    if (subscriber.join === undefined)
      return this.#enqueue(new Task(this, subscriber, signal, usedScopes), parent);
    const task = this.joins!.arrive(subscriber, signal, usedScopes, parent);
    return task && this.#enqueue(task, parent);
  }

  #enqueue(task: Task, parent: LiveHop | undefined): Error | undefined {
    const { engine } = this;
    if (this.isFull()) return this.ensureFailures().overflow(task);
    this.add(task);
    if (this.reporter !== undefined)
      task.hop = task.report(this.reporter, parent, engine.unfinished);
    return undefined;
  }

  /**
   * Sends one response to the listeners. The tasks after `before` are those that the response's
   * signal queued. `more` says that another response follows.
   */
  #respond(
    task: Task | undefined,
    inputSignal: Signal | undefined,
    outputSignal: Signal | undefined,
    error: Error | undefined,
    before: Task | undefined,
    more: boolean,
  ): void {
    // Only a run's last response may have a queue length of 0. If more responses follow and no task
    // is left, this response counts its own hop.
    const activeActivations = more && !this.unfinished ? 1 : this.running;
    const pendingActivations = this.unfinished - this.running + (this.joins?.open ?? 0);
    const hold = this.reporter!.respond(
      { inputSignal, outputSignal, error, pendingActivations, activeActivations },
      task?.hop,
    );
    if (!hold) return;
    const held = this.hold(before);
    this.holds++;
    // The promise makes a synchronous hop an async one.
    const counts = task?.ending !== PROMISED;
    const release = (): void => {
      this.holds--;
      if (this.failures?.stop) return;
      this.release(held);
      if (counts) this.engine.turns.countHop();
      this.#resume();
    };
    hold.then(release, release);
  }

  #cancel(failures: Failures): void {
    for (const task of this.cut ? this.toArray() : this.takeWaiting()) {
      if (task.running) task.more.superseded = true;
      if (task.running && task.hop) task.hop.incomplete = true;
      failures.keep(task, failures.stop!, true);
      this.#end(task, 'aborted', NO_SIGNALS);
    }
  }

  /** Settles the half-filled joins of a run that has no task left, and then goes on. */
  #closeJoins(joins: Joins): void {
    const { failing, input } = joins.close();
    let error: Error | undefined;
    for (const task of failing) error = this.#enqueue(task, undefined) ?? error;
    // The joins counted as waiting in every response so far, and the last must have a length of 0.
    if (this.reporter?.responds && this.unfinished === 0)
      this.#respond(undefined, input, undefined, error, this.last, false);
    this.#drain();
  }
}
