import { FAILED, SLOW, Trace, type Rank, type SpanData, type SpanSink } from '../span/index.js';
import type { Decisions, TraceHolder } from './decisions.js';
import { withinRatio, type KeepOptions } from './keep.js';
import type { SpanStore } from './span-store.js';

/** A trace still open at this age is kept, because its spans cannot wait for its end for ever. */
const MAX_AGE_MS = 300_000;
/** A trace that can be found by its id: its object, its id and its entry. */
const LISTED_BYTES = 256;
/** Spans that are never ended must not take the whole buffer with their traces' ids. */
const LISTED_SHARE = 1 / 4;

/** Follows each trace until its last span ends, and then keeps it or lets it go. */
export class TailSampler implements SpanSink, TraceHolder {
  closed = false;
  readonly #slowAfterMs: number;
  /** The open traces whose id is known outside, and which other spans can therefore join. */
  readonly #byId = new Map<string, Trace>();
  readonly #maxListed: number;

  constructor(
    private readonly keep: Required<KeepOptions>,
    private readonly decisions: Decisions,
    private readonly store: SpanStore,
  ) {
    this.#slowAfterMs = Math.min(keep.slowerThanMs, MAX_AGE_MS);
    this.#maxListed = Math.ceil((store.bounds.maxBytes * LISTED_SHARE) / LISTED_BYTES);
    decisions.holders.add(this);
  }

  /** Spans that end from now on are dropped, and no other recorder waits for them. */
  close(): void {
    this.closed = true;
    this.decisions.holders.delete(this);
    for (const id of [...this.#byId.keys()]) this.#tellOthers(id);
  }

  hasOpen(traceId: string): boolean {
    return (this.#byId.get(traceId)?.open ?? 0) > 0;
  }

  settle(traceId: string): void {
    const trace = this.#byId.get(traceId);
    if (trace && !trace.open && !this.#openElsewhere(trace)) this.#decide(trace);
  }

  find(startedAt: number, id?: string): Trace {
    let trace = id === undefined ? undefined : this.#byId.get(id);
    if (trace) return trace;
    trace = new Trace(startedAt, id);
    if (id !== undefined) {
      trace.rank = this.decisions.get(id);
      this.#list(trace);
    }
    return trace;
  }

  begin(trace: Trace, sampled: boolean): void {
    trace.open++;
    trace.chosen ||= sampled && withinRatio(this.keep.ratio, trace.id2, trace.id3);
  }

  publish(trace: Trace): string {
    if (trace.hex === undefined && trace.open > 0) this.#list(trace);
    return trace.id;
  }

  end(span: SpanData, endedAt: number, failed: boolean): void {
    const { trace } = span;
    const { store } = this;
    if (failed && this.keep.errors) this.#promote(trace, FAILED);
    else if (endedAt - trace.startedAt > this.#slowAfterMs) this.#promote(trace, SLOW);
    if ((--trace.open > 0 || this.#openElsewhere(trace)) && !this.closed) store.add(span);
    else {
      store.addLast(span);
      this.#decide(trace);
    }
    store.makeRoom(this.#byId.size * LISTED_BYTES);
  }

  /** Queues what open traces hold if they are sure to be kept, and stops waiting for those too old. */
  sweep(now: number): void {
    for (const trace of [...this.#byId.values(), ...this.store.openTraces]) {
      if (now - trace.startedAt > MAX_AGE_MS) {
        this.#promote(trace, SLOW);
        this.#unlist(trace);
      }
      if (trace.wanted) this.#keep(trace);
      else this.store.compact(trace);
    }
    this.store.makeRoom(this.#byId.size * LISTED_BYTES);
  }

  /** Keeps or lets go every open trace now. */
  decideAll(): void {
    for (const trace of [...this.store.openTraces]) this.#decide(trace);
  }

  #promote(trace: Trace, rank: Rank): void {
    if (trace.rank >= rank) return;
    trace.rank = rank;
    this.decisions.raise(this.publish(trace), rank);
  }

  /** Whether the decision must wait for a part that another recorder of this process holds. */
  #openElsewhere(trace: Trace): boolean {
    const { holders } = this.decisions;
    if (holders.size < 2 || trace.hex === undefined || trace.wanted) return false;
    for (const holder of holders) if (holder.hasOpen(trace.hex)) return true;
    return false;
  }

  #tellOthers(traceId: string): void {
    for (const holder of this.decisions.holders) if (holder !== this) holder.settle(traceId);
  }

  #decide(trace: Trace): void {
    this.#unlist(trace);
    if (trace.hex !== undefined && this.decisions.holders.size > 1) this.#tellOthers(trace.hex);
    if (!trace.wanted && trace.hex !== undefined) trace.rank = this.decisions.get(trace.hex);
    if (trace.wanted) this.#keep(trace);
    else this.store.sampleOut(trace);
  }

  #keep(trace: Trace): void {
    if (this.closed) this.store.dropAtShutdown(trace);
    else this.store.keep(trace);
  }

  /** A span that names a trace which is no longer listed starts a part of its own, as a late one does. */
  #list(trace: Trace): void {
    const byId = this.#byId;
    if (byId.size >= this.#maxListed) {
      for (const id of byId.keys()) if (byId.delete(id) && byId.size <= this.#maxListed / 2) break;
    }
    byId.set(trace.id, trace);
  }

  #unlist(trace: Trace): void {
    if (trace.hex !== undefined && this.#byId.get(trace.hex) === trace)
      this.#byId.delete(trace.hex);
  }
}
