import type { LiveHop } from '../../../src/index.js';
import { Fifo } from './fifo.js';
import type { ForeignResponse, ForeignSignal } from './internals.js';
import type { Subscriber } from './wiring.js';

export interface Hop {
  readonly live: LiveHop;
  readonly subscriber: Subscriber;
  /** CNStra's own signal. A task of `activate` may have none. */
  readonly input: ForeignSignal | undefined;
  readonly firstPayload: unknown;
  /** Hops of all runs are numbered in the order in which they were queued. */
  readonly order: number;
  /** Whether the hop has found no free slot. */
  parked: boolean;
  running: boolean;
  /** Whether the hop can time out. */
  timed: boolean;
  /** What the dendrite returned. There is one item for each response that CNStra owes. */
  outputs: readonly unknown[];
  answered: number;
  thrown: unknown;
}

const NO_OUTPUT = [undefined];
let order = 0;

/**
 * The application may replace a signal's payload while its hop waits. The dendrite then gets the
 * old payload in 1.x, and the new one in 2.x.
 */
const hasPayload = (hop: Hop, payload: unknown): boolean =>
  Object.is(hop.firstPayload, payload) || Object.is(hop.input?.payload, payload);

/** Signals are compared by payload, because that is all that a dendrite's call shows of its own. */
const hasInput = (hop: Hop, signal: ForeignSignal | undefined): boolean =>
  !hop.input === !signal && hasPayload(hop, signal?.payload);

/**
 * Matches CNStra's calls and responses to the hops of one run. Neither names its hop, and signals
 * may be constants, so each goes to the oldest hop that fits.
 */
export class Hops {
  running = 0;
  /** The hops that have ended, and whose responses have not all come. */
  readonly unanswered = new Fifo<Hop>();
  readonly #waiting = new Map<Subscriber, Fifo<Hop>>();
  #timed: Fifo<Hop> | undefined;
  /** The waiting hops that are under a concurrency limit, until they are parked. */
  #limited: Set<Hop> | undefined;

  get mayPark(): boolean {
    return !!this.#limited?.size;
  }

  add(live: LiveHop, subscriber: Subscriber, input: Hop['input'], limited: boolean): Hop {
    const hop: Hop = {
      live,
      subscriber,
      input,
      firstPayload: input?.payload,
      order: order++,
      parked: false,
      running: false,
      timed: false,
      outputs: NO_OUTPUT,
      answered: 0,
      thrown: undefined,
    };
    let waiting = this.#waiting.get(subscriber);
    if (!waiting) this.#waiting.set(subscriber, (waiting = new Fifo()));
    waiting.push(hop);
    if (limited) (this.#limited ??= new Set()).add(hop);
    return hop;
  }

  findWaiting(subscriber: Subscriber, payload: unknown): Hop | undefined {
    return this.#waiting.get(subscriber)?.find((hop) => hasPayload(hop, payload));
  }

  /** Whether such a hop waits for a neuron that has a concurrency limit. */
  hasLimited(matches: (hop: Hop) => boolean): boolean {
    return [...this.#waiting].some(
      ([{ neuron }, hops]) => neuron.concurrency && hops.find(matches),
    );
  }

  /** Marks the limited hops that are still waiting as parked, and returns those that are new. */
  park(): Iterable<Hop> {
    const hops = this.#limited ?? [];
    this.#limited = undefined;
    for (const hop of hops) hop.parked = true;
    return hops;
  }

  start(hop: Hop): void {
    this.#waiting.get(hop.subscriber)!.remove(hop);
    this.#limited?.delete(hop);
    this.running++;
    hop.running = true;
    hop.timed = hop.subscriber.neuron.maxDuration! > 0;
    if (hop.timed) (this.#timed ??= new Fifo()).push(hop);
  }

  stop(hop: Hop): void {
    this.running--;
    hop.running = false;
    if (hop.timed) this.#timed!.remove(hop);
  }

  /** The running hop that a timeout is for. */
  findTimed(subscriber: Subscriber | undefined, input: Hop['input']): Hop | undefined {
    return this.#timed?.find(
      (hop) => (!subscriber || hop.subscriber === subscriber) && hasInput(hop, input),
    );
  }

  /** The ended hop that a response is for. A synchronous hop is answered before all older ones. */
  findAnswered({ inputSignal, outputSignal, error }: ForeignResponse): Hop | undefined {
    const matches = (hop: Hop): boolean =>
      (hop.outputs[hop.answered] || undefined) === (outputSignal || undefined) &&
      Object.is(hop.thrown, error) &&
      hasInput(hop, inputSignal);
    const { newest } = this.unanswered;
    return newest && matches(newest) ? newest : this.unanswered.find(matches);
  }

  /** Does what `findAnswered` does, and counts the response. */
  answer(response: ForeignResponse): Hop | undefined {
    const hop = this.findAnswered(response);
    if (hop && ++hop.answered === hop.outputs.length) this.unanswered.remove(hop);
    return hop;
  }

  clear(): void {
    this.#waiting.clear();
    this.unanswered.clear();
    this.#timed = this.#limited = undefined;
  }
}
