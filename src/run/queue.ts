import { List } from './list.js';
import { HELD, QUEUED, RUNNING, type Task } from './task.js';

/** One run's unfinished tasks, oldest first. */
export class TaskQueue extends List<Task> {
  /** The first task that the run has not yet tried to start. */
  protected cursor: Task | undefined;
  /** Whether `takeWaiting` has been through the tasks before the cursor. */
  #swept = false;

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
    const first = this.#swept ? this.cursor : this.first;
    this.#swept = true;
    this.cursor = undefined;
    return first ? this.toArray(first).filter(({ state }) => state !== RUNNING) : [];
  }
}
