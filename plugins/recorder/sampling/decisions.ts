import { HEALTHY, type Rank } from '../span/index.js';

/** How many traces are remembered, at least. */
const REMEMBERED = 10_000;

/** One of the recorders that may each hold a part of the same trace. */
export interface TraceHolder {
  hasOpen(traceId: string): boolean;
  /** Another part of this trace has been kept or let go. */
  settle(traceId: string): void;
}

/** The latest failed and slow traces by id, for their spans that come late or from elsewhere. */
export class Decisions {
  /** The running recorders that share these decisions. */
  readonly holders = new Set<TraceHolder>();
  /** Two generations: forgetting a whole one costs less than finding a map's oldest key. */
  #recent = new Map<string, Rank>();
  #older = new Map<string, Rank>();

  get(traceId: string): Rank {
    return this.#recent.get(traceId) ?? this.#older.get(traceId) ?? HEALTHY;
  }

  raise(traceId: string, rank: Rank): void {
    if (this.get(traceId) > rank) return;
    if (this.#recent.size >= REMEMBERED) [this.#older, this.#recent] = [this.#recent, new Map()];
    this.#recent.set(traceId, rank);
  }
}
