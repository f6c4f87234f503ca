import { HEALTHY, type Rank } from '../span/index.js';

/** At least this many failed and slow traces are remembered. */
const REMEMBERED = 10_000;

/** One of the recorders that may each hold a part of the same trace. */
export interface TraceHolder {
  hasOpen(traceId: string): boolean;
  /** Tells the holder that another recorder has decided its part of this trace, or has closed. */
  settle(traceId: string): void;
}

/**
 * The ranks of the latest failed and slow traces, by trace id. A span that starts after its trace
 * has ended, or that another recorder holds, is kept if its trace is found here.
 */
export class Decisions {
  /** The running recorders that share these decisions. */
  readonly holders = new Set<TraceHolder>();
  /**
   * There are two generations, because forgetting one costs less than finding a map's oldest key.
   */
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
