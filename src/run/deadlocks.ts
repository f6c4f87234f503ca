// A hop keeps its neuron's slot while it awaits a run from `ctx.stimulate`. That run may need a slot
// too. A neuron is stuck if each of its slots is held by a hop that, through such runs, waits for a
// stuck neuron. This can span several neurons and several unrelated runs.
//
// A hop can also wait through a callback. That looks the same as a slow hop whose run is to go on in
// the background, so such a cycle fails nothing. It gets a warning if it lasts.
import { framelessError, warnOnce } from '../common/index.js';
import { Handle } from '../seam/index.js';
import type { Run } from './run.js';
import type { Semaphore } from './semaphore.js';
import type { Task } from './task.js';
import type { Turns } from './turns.js';

/** How long a cycle with a run that nobody awaits may last before the warning. */
const SUSPECT_MS = 10_000;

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
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly turns: Turns) {}

  /** Called when a task of a run that belongs to a hop has to wait for a slot. */
  watch(run: Run): void {
    this.#runs.add(run);
    this.checkSoon();
  }

  forget(run: Run): void {
    this.#runs.delete(run);
    if (this.#timer === undefined || this.#runs.size) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** The check waits for a turn, in which a hop that does not await its run can end. */
  checkSoon(): void {
    if (this.#due || !this.#runs.size) return;
    this.#due = true;
    void this.turns.next().then(() => {
      this.#due = false;
      for (let wait; (wait = findCycle(this.#waits('awaited')));) {
        this.forget(wait.run);
        wait.run.ensureFailures().halt(deadlockError(wait));
        wait.run.wake();
      }
      if (this.#timer === undefined) this.#timeCycles();
    });
  }

  /** Warns of the cycles that are still there later, and then times those that have formed since. */
  #timeCycles(): void {
    const before = new Set(stuckWaits(this.#waits('all')).map(({ run }) => run));
    if (!before.size) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      const stuck = stuckWaits(this.#waits('all'));
      const old = stuck.filter(({ run }) => before.has(run));
      for (const wait of stuckWaits(old)) warnOf(wait);
      if (old.length < stuck.length) this.#timeCycles();
    }, SUSPECT_MS);
  }

  #waits(through: 'awaited' | 'all'): Wait[] {
    const waits: Wait[] = [];
    for (const run of this.#runs) {
      const limiters = run.failures?.stop ? [] : run.parking!.wanted;
      if (!limiters.length) this.forget(run);
      for (
        let below = run;
        below.parent && (through === 'all' || Handle.isAwaited(below.handle));
      ) {
        const holder = below.parent;
        if (holder.subscriber.limiter)
          for (const wanted of limiters) waits.push({ holder, run, wanted });
        below = holder.run;
      }
    }
    return waits;
  }
}

function held({ holder }: Wait): Semaphore {
  return holder.subscriber.limiter!;
}

/** Returns the waits of stuck neurons for stuck neurons. */
function stuckWaits(all: readonly Wait[]): readonly Wait[] {
  let waits = all;
  for (let before = -1; before !== waits.length;) {
    before = waits.length;
    const holders = new Map<Semaphore, Set<Task>>();
    for (const wait of waits)
      holders.set(held(wait), (holders.get(held(wait)) ?? new Set<Task>()).add(wait.holder));
    const isStuck = (limiter: Semaphore): boolean => holders.get(limiter)?.size === limiter.size;
    waits = waits.filter((wait) => isStuck(held(wait)) && isStuck(wait.wanted));
  }
  return waits;
}

/** Returns a wait that closes a cycle of stuck neurons, if there is one. It prefers later waits. */
function findCycle(all: readonly Wait[]): Wait | undefined {
  const waits = stuckWaits(all);
  // Every such wait leads to another, so following them must come round.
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

function warnOf({ holder, wanted }: Wait): void {
  warnOnce(
    `Possible deadlock: a hop of neuron "${holder.subscriber.info.neuron}" started a run that has waited ${SUSPECT_MS / 1000} s for a slot of neuron "${wanted.neuron}". ` +
      `All its slots (${wanted.size}) are held by hops that started such runs. ` +
      'If those hops wait for their runs, as through onResponse, they wait for ever. Return a signal in place of ctx.stimulate, or move the nested work to another neuron.',
  );
}
