// Counts a CNS's active runs, and lets `drain` find them, without keeping any of them alive.
//
// A run that nothing can ever finish must be collected with its payloads. A `WeakRef` to each run
// would cost more than a short run does, so runs take turns in places, which are used again. A free
// place is held here. A taken one is held only by its run, so it is collected with a run that hangs.
import type { Engine } from './engine.js';
import type { Run } from './run.js';
import type { Semaphore } from './semaphore.js';

/** A place that is given back while this many are free is left to the garbage collector. */
const MAX_FREE = 1024;

/** What a run has taken from its CNS. It refers to no payload, so it can outlast the run. */
export class Holdings {
  /** The run's unfinished hops, as of the last time that it had to wait. */
  hops = 0;
  /** The run's share of `Engine.joinEntries`. */
  joinEntries = 0;
  /** How many slots of each neuron the run's running hops hold. */
  slots: Map<Semaphore, number> | undefined;

  constructor(readonly place: { deref(): Place | undefined }) {}

  countSlot(limiter: Semaphore, change: 1 | -1): void {
    const slots = (this.slots ??= new Map());
    slots.set(limiter, (slots.get(limiter) ?? 0) + change);
  }
}

/** Some JavaScript hosts have no weak references. There, a run that hangs keeps its place. */
const canCollect = typeof FinalizationRegistry === 'function';

export class Place {
  run: Run | undefined;
  readonly holdings: Holdings = new Holdings(
    canCollect ? new WeakRef(this) : { deref: () => this },
  );
}

export class Places {
  /** The number of active runs. */
  taken = 0;
  /** Hears of each run that leaves, and whether it came to an end by itself. */
  onLeave: ((finished: boolean) => void) | undefined;
  readonly #engine: Engine;
  readonly #free: Place[] = [];
  readonly #all = new Set<Holdings>();
  #collected: FinalizationRegistry<Holdings> | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  take(run: Run): Place {
    const place = this.#free.pop() ?? this.#add();
    place.run = run;
    this.taken++;
    return place;
  }

  giveBack(place: Place, finished: boolean): void {
    if (this.#free.length < MAX_FREE) this.#free.push(place);
    else this.#all.delete(place.holdings);
    place.run = undefined;
    this.taken--;
    this.onLeave?.(finished);
  }

  /** Lists the active runs. Those that have been collected leave now. */
  runs(): Run[] {
    const runs: Run[] = [];
    for (const holdings of this.#all) {
      const place = holdings.place.deref();
      if (!place) this.#reclaim(holdings);
      else if (place.run) runs.push(place.run);
    }
    return runs;
  }

  /** Frees each slot that no task has. A step that broke off halfway may have lost one. */
  restoreSlots(): void {
    const tasks = this.runs().flatMap((run) => run.toArray().filter((task) => task.hasSlot));
    for (const limiter of new Set(this.#engine.graph.subscribers.map((each) => each.limiter)))
      limiter?.freeAllBut(tasks.filter((task) => task.subscriber.limiter === limiter).length);
  }

  #add(): Place {
    const place = new Place();
    if (canCollect) {
      this.#collected ??= new FinalizationRegistry(this.#reclaim.bind(this));
      this.#collected.register(place, place.holdings);
    }
    this.#all.add(place.holdings);
    return place;
  }

  /** Gives back all that a collected run held. */
  #reclaim(holdings: Holdings): void {
    if (!this.#all.delete(holdings)) return;
    this.#engine.unfinished -= holdings.hops;
    this.#engine.joinEntries -= holdings.joinEntries;
    for (const [limiter, count] of holdings.slots ?? [])
      for (let i = 0; i < count; i++) limiter.release();
    this.taken--;
    this.onLeave?.(false);
  }
}
