// The buffers in which the store keeps runs. Each is bounded both in runs and in bytes. Each has a
// `recount`, which applies the bounds again after its runs have grown.
import type { RunRecord } from './records.js';

const MAX_BUFFER_BYTES = 12 * 2 ** 20;

/** The latest runs. */
export class RecentRuns {
  readonly #slots: (RunRecord | undefined)[];
  #oldest = 0;
  #size = 0;
  #bytes = 0;

  constructor(capacity: number) {
    this.#slots = new Array<RunRecord | undefined>(capacity).fill(undefined);
  }

  add(run: RunRecord): void {
    const slots = this.#slots;
    this.#bytes += run.bytes;
    while (this.#size === slots.length || (this.#size && this.#bytes > MAX_BUFFER_BYTES)) {
      this.#bytes -= slots[this.#oldest]!.bytes;
      slots[this.#oldest] = undefined;
      this.#oldest = (this.#oldest + 1) % slots.length;
      this.#size--;
    }
    slots[(this.#oldest + this.#size++) % slots.length] = run;
  }

  all(): RunRecord[] {
    const slots = this.#slots;
    const oldestFirst = [...slots.slice(this.#oldest), ...slots.slice(0, this.#oldest)];
    return oldestFirst.filter((run) => run !== undefined);
  }

  recount(): void {
    const runs = this.all();
    this.#slots.fill(undefined);
    this.#oldest = this.#size = this.#bytes = 0;
    for (const run of runs) this.add(run);
  }
}

/**
 * The failed runs. The commonest kind of failure is evicted first, so that a flood of one kind
 * cannot hide a rare one.
 */
export class FailedRuns {
  readonly #kinds = new Map<string, RunRecord[]>();
  #size = 0;
  #bytes = 0;

  constructor(private readonly capacity: number) {}

  add(run: RunRecord): void {
    const kind = `${run.state} ${run.failure?.type} ${run.failure?.neuron}`;
    if (!this.#kinds.get(kind)?.push(run)) this.#kinds.set(kind, [run]);
    this.#size++;
    this.#bytes += run.bytes;
    this.#trim();
  }

  all(): RunRecord[] {
    return [...this.#kinds.values()].flat();
  }

  recount(): void {
    this.#bytes = bytesOf(this.all());
    this.#trim();
  }

  #trim(): void {
    while (this.#size > this.capacity || (this.#size > 1 && this.#bytes > MAX_BUFFER_BYTES)) {
      const [commonest, runs] = [...this.#kinds].reduce((a, b) =>
        b[1].length > a[1].length ? b : a,
      );
      this.#bytes -= runs.shift()!.bytes;
      this.#size--;
      if (!runs.length) this.#kinds.delete(commonest);
    }
  }
}

/**
 * The slowest runs of this period and the one before. An old slow run thus does not stay for ever.
 */
export class SlowRuns {
  /** The runs of this period, slowest first. */
  #current: RunRecord[] = [];
  #previous: RunRecord[] = [];
  #bytes = 0;
  #since = 0;

  constructor(
    private readonly capacity: number,
    private readonly periodMs: number,
  ) {}

  add(run: RunRecord): void {
    if (Math.abs(run.endedAt - this.#since) > this.periodMs) {
      [this.#previous, this.#current, this.#bytes] = [this.#current, [], 0];
      this.#since = run.endedAt;
    }
    const runs = this.#current;
    let at = runs.length;
    while (at && duration(runs[at - 1]!) < duration(run)) at--;
    if (at === this.capacity) return;
    runs.splice(at, 0, run);
    this.#bytes = this.#trim(runs, this.#bytes + run.bytes);
  }

  all(): RunRecord[] {
    return [...this.#current, ...this.#previous];
  }

  recount(): void {
    this.#bytes = this.#trim(this.#current, bytesOf(this.#current));
    this.#trim(this.#previous, bytesOf(this.#previous));
  }

  /** Drops the fastest runs until the bounds hold, and returns the size of the rest. */
  #trim(runs: RunRecord[], bytes: number): number {
    while (runs.length > this.capacity || (runs.length > 1 && bytes > MAX_BUFFER_BYTES / 2)) {
      bytes -= runs.pop()!.bytes;
    }
    return bytes;
  }
}

function bytesOf(runs: RunRecord[]): number {
  return runs.reduce((sum, run) => sum + run.bytes, 0);
}

export function duration(run: RunRecord): number {
  return run.endedAt - run.startedAt;
}

/** The runs that a browser last saw. They can still be opened after the other buffers drop them. */
export class ViewedRuns {
  /** The runs, least recently seen first, each with the size that it was counted at. */
  readonly #runs = new Map<RunRecord, number>();
  #bytes = 0;

  constructor(private readonly capacity: number) {}

  add(run: RunRecord): void {
    const bytes = run.weigh();
    this.#bytes += bytes - (this.#runs.get(run) ?? 0);
    this.#runs.delete(run);
    this.#runs.set(run, bytes);
    this.#trim(run);
  }

  /** Updates the size of a run that was seen while it was running, and has grown since. */
  reweigh(run: RunRecord): void {
    if (this.#runs.has(run)) this.add(run);
  }

  all(): RunRecord[] {
    return [...this.#runs.keys()];
  }

  recount(): void {
    for (const run of this.all()) this.reweigh(run);
  }

  #trim(newest: RunRecord): void {
    for (const [run, bytes] of this.#runs) {
      const fits = this.#runs.size <= this.capacity && this.#bytes <= MAX_BUFFER_BYTES;
      if (fits || run === newest) return;
      this.#runs.delete(run);
      this.#bytes -= bytes;
    }
  }
}
