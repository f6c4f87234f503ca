// A hop keeps its neuron's slot while it awaits a run from `ctx.stimulate`. That run may need a slot
// too. A neuron is stuck if each of its slots is held by a hop that, through such runs, waits for a
// stuck neuron. This can span several neurons and several unrelated runs.
import { framelessError } from '../common/index.js';
import { Handle } from '../seam/index.js';
import type { Run } from './run.js';
import type { Semaphore } from './semaphore.js';
import type { Task } from './task.js';
import type { Turns } from './turns.js';

/** `holder` keeps a slot until `run` has had one of `wanted`. */
interface Wait {
  readonly holder: Task;
  readonly run: Run;
  readonly wanted: Semaphore;
}

export class Deadlocks {
  /** The runs that belong to a hop and may have a task that waits for a slot. */
  readonly #runs = new Set<Run>();
  #due = false;

  constructor(private readonly turns: Turns) {}

  /** Called when a task of a run that belongs to a hop has to wait for a slot. */
  watch(run: Run): void {
    this.#runs.add(run);
    this.checkSoon();
  }

  forget(run: Run): void {
    this.#runs.delete(run);
  }

  /** The check waits for a turn, in which a hop that does not await its run can end. */
  checkSoon(): void {
    if (this.#due || !this.#runs.size) return;
    this.#due = true;
    void this.turns.next().then(() => {
      this.#due = false;
      for (let wait; (wait = findCycle(this.#waits()));) {
        this.forget(wait.run);
        wait.run.ensureFailures().halt(deadlockError(wait));
        wait.run.wake();
      }
    });
  }

  #waits(): Wait[] {
    const waits: Wait[] = [];
    for (const run of this.#runs) {
      const limiters = run.failures?.stop ? [] : run.parking!.wanted;
      if (!limiters.length) this.forget(run);
      for (let below = run; below.parent && Handle.isAwaited(below.handle);) {
        const holder = below.parent;
        if (holder.subscriber.limiter)
          for (const wanted of limiters) waits.push({ holder, run, wanted });
        below = holder.run;
      }
    }
    return waits;
  }
}

/** Returns a wait that closes a cycle of stuck neurons, if there is one. It prefers later waits. */
function findCycle(all: readonly Wait[]): Wait | undefined {
  const held = ({ holder }: Wait): Semaphore => holder.subscriber.limiter!;
  let waits = all;
  for (let before = -1; before !== waits.length;) {
    before = waits.length;
    const holders = new Map<Semaphore, Set<Task>>();
    for (const wait of waits)
      holders.set(held(wait), (holders.get(held(wait)) ?? new Set<Task>()).add(wait.holder));
    const isStuck = (limiter: Semaphore): boolean => holders.get(limiter)?.size === limiter.size;
    waits = waits.filter((wait) => isStuck(held(wait)) && isStuck(wait.wanted));
  }
  // Every wait that is left leads to another, so following them must come round.
  const next = new Map(waits.map((wait) => [held(wait), wait]));
  const seen = new Set<Wait>();
  let wait = waits.at(-1);
  for (; wait && !seen.has(wait); wait = next.get(wait.wanted)) seen.add(wait);
  return wait;
}

function deadlockError({ holder, wanted }: Wait): Error {
  const message =
    `Deadlock: a hop of neuron "${holder.subscriber.info.neuron}" awaits a run that needs a slot of neuron "${wanted.neuron}". ` +
    `All its slots (${wanted.size}) are held by hops that await such runs. ` +
    'Return a signal in place of ctx.stimulate, or move the nested work to another neuron.';
  return framelessError('CNSDeadlockError', message);
}
