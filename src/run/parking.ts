import type { Semaphore } from './semaphore.js';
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
  /** How many tasks still wait for a slot of each neuron. */
  readonly #wanted = new Map<Semaphore, number>();
  readonly #resume: () => void;
  #wake: (() => void) | undefined;

  constructor(resume: () => void) {
    this.#resume = resume;
  }

  /** The neurons for whose slots tasks still wait. */
  get wanted(): Semaphore[] {
    return [...this.#wanted].filter(([, count]) => count > 0).map(([limiter]) => limiter);
  }

  park(task: Task): void {
    const limiter = task.subscriber.limiter!;
    this.#wanted.set(limiter, (this.#wanted.get(limiter) ?? 0) + 1);
    const admit = (): void => {
      this.#wanted.set(limiter, this.#wanted.get(limiter)! - 1);
      task.state = ADMITTED;
      (this.admitted ??= []).push(task);
      this.#wake!();
    };
    task.more.waiter = { previous: undefined, next: undefined, admit };
    limiter.waiters.push(task.more.waiter);
    task.state = PARKED;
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
