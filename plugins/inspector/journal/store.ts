import { IndexedSet } from '../../common/index.js';
import type { ListName } from '../protocol/index.js';
import type { RunRecord } from './records.js';
import { duration, FailedRuns, RecentRuns, ViewedRuns, SlowRuns } from './retention.js';

const MAX_RUNNING = 5000;
const MAX_LISTED = 50;
const MAX_UNCOUNTED_BYTES = 2 ** 20;

export interface Query {
  readonly list: ListName;
  /** Part of a neuron, collateral, run id, trace id or error. Letter case is ignored. */
  readonly text: string;
  /** The whole name of a neuron. */
  readonly neuron: string;
}

/** Which runs are kept, and how they are found again. */
export class Store {
  /**
   * The running runs, unordered. Past the limit the earliest are kept, as a stuck run is an old
   * one.
   */
  readonly #running = new IndexedSet<RunRecord>();
  readonly #recent = new RecentRuns(500);
  readonly #failed = new FailedRuns(200);
  readonly #slow = new SlowRuns(50, 5 * 60_000);
  readonly #listed = new ViewedRuns(500);
  readonly #opened = new ViewedRuns(50);
  readonly #buffers = [this.#recent, this.#failed, this.#slow, this.#listed, this.#opened];
  #uncounted = 0;

  get running(): readonly RunRecord[] {
    return this.#running.items;
  }

  start(run: RunRecord): void {
    if (this.running.length < MAX_RUNNING) this.#running.add(run);
  }

  end(run: RunRecord): void {
    this.#running.delete(run);
    run.bytes = run.weigh();
    if (run.seen) for (const buffer of [this.#listed, this.#opened]) buffer.reweigh(run);
    this.#recent.add(run);
    this.#slow.add(run);
    if (run.failure) this.#failed.add(run);
  }

  /**
   * Notes that a span which ended after its run has made a kept run larger. Once such growth adds
   * up to `MAX_UNCOUNTED_BYTES`, all runs are weighed again.
   */
  grew(bytes: number): void {
    if ((this.#uncounted += bytes) < MAX_UNCOUNTED_BYTES) return;
    this.#uncounted = 0;
    for (const buffer of this.#buffers) for (const run of buffer.all()) run.bytes = run.weigh();
    for (const buffer of this.#buffers) buffer.recount();
  }

  /**
   * Returns the first runs that match, and how many match in all. The returned runs are kept for a
   * while, so that they can be opened.
   */
  list({ list, text, neuron }: Query): { runs: RunRecord[]; matches: number } {
    const needle = text.trim().toLowerCase();
    const pool = {
      // A search for one run should find it wherever it is kept.
      recent: () => (needle || neuron ? this.#all() : [...this.#recent.all(), ...this.running]),
      failed: () => [...this.#failed.all(), ...this.running.filter((run) => run.failure)],
      slow: () => this.#slow.all(),
      running: () => [...this.running],
    }[list]();
    const found = pool.filter(matcher(needle, neuron));
    if (list === 'slow') found.sort((a, b) => duration(b) - duration(a));
    else found.sort((a, b) => (list === 'running' ? a.number - b.number : b.number - a.number));
    const runs = found.slice(0, MAX_LISTED);
    for (const run of [...runs].reverse()) this.#see(this.#listed, run);
    return { runs, matches: found.length };
  }

  /** Finds a run, and keeps it for as long as it is among the last ones opened. */
  open(number: number): RunRecord | undefined {
    const run = this.#all().find((each) => each.number === number);
    if (run) this.#see(this.#opened, run);
    return run;
  }

  #see(buffer: ViewedRuns, run: RunRecord): void {
    run.seen = true;
    buffer.add(run);
  }

  #all(): RunRecord[] {
    return [...new Set([...this.running, ...this.#buffers.flatMap((buffer) => buffer.all())])];
  }
}

function matcher(needle: string, neuron: string): (run: RunRecord) => boolean {
  const known = new Map<string, boolean>();
  const has = (text: string | undefined): boolean => !!text?.toLowerCase().includes(needle);
  const named = (name: string): boolean => known.get(name) ?? known.set(name, has(name)).get(name)!;
  const says = ({ type, message }: { type: string; message: string }): boolean =>
    has(type) || has(message);
  // A word such as "add" is also hexadecimal, and would match trace ids by chance.
  const mayBeTraceId = /^[\da-f]{6,32}$/.test(needle);
  return (run) =>
    (!neuron || run.hops.some(({ dendrite }) => dendrite.neuron.name === neuron)) &&
    (!needle ||
      has(run.id) ||
      named(run.collateral) ||
      (!!run.failure && says(run.failure)) ||
      (mayBeTraceId && has(run.traceId)) ||
      run.hops.some(
        ({ dendrite, outputs, error }) =>
          named(dendrite.neuron.name) ||
          named(dendrite.collateral) ||
          outputs.some(named) ||
          error?.chain.some(says),
      ));
}
