import { ADMITTED, PARKED, type Task } from './task.js';

/**
 * One run's tasks that wait for a neuron's slot. The slot may be freed by another run, which has another
 * async context. So it only resolves a promise that was made here, and `resume` runs in ours.
 */
export class Parking {
  /** Tasks that have parked and not started yet. */
  size = 0;
  /** Those that have been given a slot since the run last looked. */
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
