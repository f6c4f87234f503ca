import type { Engine } from './engine.js';
import { leaveHop } from './finish.js';
import { List } from './list.js';
import type { Place } from './places.js';
import { ADMITTED, ENDED, HELD, PARKED, QUEUED, RUNNING, type Task } from './task.js';

/** One run's unfinished tasks, oldest first, with the counts and slots that they take. */
export class TaskQueue extends List<Task> {
  declare readonly engine: Engine;
  /** The run's place among the active runs. It is undefined once the run has ended. */
  declare place: Place | undefined;
  declare protected unfinished: number;
  declare protected running: number;
  /** The first task that the run has not yet tried to start. */
  declare protected cursor: Task | undefined;
  /** Whether `takeWaiting` has been through the tasks before the cursor. */
  declare private swept: boolean;

  constructor(engine: Engine) {
    super();
    this.engine = engine;
    this.place = this.cursor = undefined;
    this.unfinished = this.running = 0;
    this.swept = false;
  }

  protected add(task: Task): void {
    this.push(task);
    this.cursor ??= task;
    this.unfinished++;
    this.engine.unfinished++;
  }

  /** Takes a task out of the queue, and frees all that it holds. */
  protected retire(task: Task): void {
    const { state } = task;
    this.remove(task);
    task.state = ENDED;
    this.unfinished--;
    this.engine.unfinished--;
    if (state === RUNNING) this.running--;
    if (task.extras !== undefined || task.subscriber.limiter !== undefined) this.free(task, state);
  }

  private free({ subscriber: { limiter }, extras }: Task, state: number): void {
    if (limiter && state === RUNNING) this.place!.holdings.countSlot(limiter, -1);
    if (state >= ADMITTED) limiter?.release();
    else if (state === PARKED) limiter!.waiters.remove(extras!.waiter!);
    if (extras?.timer !== undefined) clearTimeout(extras.timer);
    extras?.children?.forEach(leaveHop);
  }

  /** Makes the counts agree with the list again, after a step that broke off halfway. */
  protected recount(): void {
    const { length } = this.toArray();
    this.engine.unfinished += length - this.unfinished;
    this.unfinished = length;
  }

  /** Makes the cursor pass over the tasks after `before`, until they are released. */
  protected hold(before: Task | undefined): Task[] {
    const tasks = before === this.last ? [] : this.toArray(before?.next);
    for (const task of tasks) task.state = HELD;
    return tasks;
  }

  /** Sends held tasks to the back of the queue. */
  protected release(tasks: readonly Task[]): void {
    for (const task of tasks) {
      if (this.cursor === task) this.cursor = task.next;
      this.remove(task);
      this.push(task);
      task.state = QUEUED;
      task.seen = false;
      this.cursor ??= task;
    }
  }

  /**
   * Returns the queued tasks, from the cursor on, that no earlier call returned. Such tasks are
   * always at the end of the queue, so the search goes backwards.
   */
  protected takeUnseen(): Task[] {
    const tasks: Task[] = [];
    for (let task = this.last!; !task.seen; task = task.previous!) {
      task.seen = true;
      if (task.state === QUEUED) tasks.push(task);
      if (task === this.cursor) break;
    }
    return tasks.reverse();
  }

  /** Returns every task that has not started, so that a run that has stopped can end them. */
  protected takeWaiting(): Task[] {
    const first = this.swept ? this.cursor : this.first;
    this.swept = true;
    this.cursor = undefined;
    return first ? this.toArray(first).filter(({ state }) => state !== RUNNING) : [];
  }
}
