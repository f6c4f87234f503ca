import { ADMITTED, PARKED, type Task } from './task.js';

/**
 * One run's tasks that wait for a neuron's slot. Another run may free the slot, and that run has a
 * different async context. Freeing a slot therefore only resolves a promise that the waiting run
 * made, so that `resume` is called in the waiting run's own context.
 */
export class Parking {
  /** The number of tasks that have parked and have not started yet. */
  size = 0;
  /** The parked tasks that have been given a slot since the last call of `takeAdmitted`. */
  admitted: Task[] | undefined;
  readonly #resume: () => void;
  #wake: (() => void) | undefined;

  constructor(resume: () => void) {
    this.#resume = resume;
  }

  park(task: Task): void {
    const admit = (): void => {
      task.state = ADMITTED;
      (this.admitted ??= []).push(task);
      this.#wake!();
    };
    task.state = PARKED;
    task.waiter = { previous: undefined, next: undefined, admit };
    task.subscriber.limiter!.waiters.push(task.waiter);
    this.size++;
    if (!this.#wake) this.#sleep();
  }

  takeAdmitted(): Task[] {
    const tasks = this.admitted!;
    this.admitted = undefined;
    this.size -= tasks.length;
    return tasks;
  }

  #sleep(): void {
    void new Promise<void>((resolve) => (this.#wake = resolve)).then(() => {
      this.#wake = undefined;
      if (this.size) this.#sleep();
      this.#resume();
    });
  }
}
