import { List, type Link } from './list.js';

export interface Waiter extends Link<Waiter> {
  readonly admit: () => void;
}

/**
 * Enforces a neuron's concurrency limit. A freed slot goes straight to the task that has waited
 * longest, whichever run it belongs to.
 */
export class Semaphore {
  readonly waiters = new List<Waiter>();
  private free: number;

  constructor(
    readonly size: number,
    readonly neuron: string,
  ) {
    this.free = size;
  }

  tryAcquire(): boolean {
    return this.free > 0 && this.free-- > 0;
  }

  freeAllBut(taken: number): void {
    for (let lost = this.size - this.free - taken; lost > 0; lost--) this.release();
  }

  release(): void {
    const waiter = this.waiters.first;
    if (waiter) {
      this.waiters.remove(waiter);
      waiter.admit();
    } else this.free++;
  }
}
