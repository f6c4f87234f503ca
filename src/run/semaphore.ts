import { List, type Link } from './list.js';

export interface Waiter extends Link<Waiter> {
  readonly admit: () => void;
}

/** A neuron's concurrency limit. A freed slot goes straight to the longest waiter, of any run. */
export class Semaphore {
  readonly waiters = new List<Waiter>();

  constructor(private free: number) {}

  tryEnter(): boolean {
    return this.free > 0 && this.free-- > 0;
  }

  leave(): void {
    const waiter = this.waiters.first;
    if (waiter) {
      this.waiters.remove(waiter);
      waiter.admit();
    } else this.free++;
  }
}
