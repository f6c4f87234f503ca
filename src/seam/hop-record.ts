import type { DendriteInfo, Signal } from '../graph/index.js';
import type { HopOutcome, LiveHop, SpanRef } from './listener.js';

export const NO_SIGNALS: readonly Signal[] = Object.freeze([]);

/** What a later hop needs of the hop that led to it. It holds no payload and no error. */
export function asParent(hop: LiveHop): LiveHop {
  const { id, states } = hop as HopRecord;
  return { id, states } as HopRecord;
}

/** @internal A hop, with what the `Reporter` keeps for its listeners. */
export class HopRecord implements LiveHop {
  readonly parentId: number | undefined;
  readonly neuron: string;
  readonly collateral: string;
  readonly module: string;
  startedAt = NaN;
  endedAt = NaN;
  outcome: HopOutcome = 'ok';
  outputs = NO_SIGNALS;
  error: Error | undefined;
  span: SpanRef | undefined;
  attempt: number | undefined;
  retried = false;
  waited = false;
  held = false;
  incomplete = false;
  passedOn: Error | undefined;
  /** The hop's place among the unfinished hops of its `RunTracker`. */
  slot = -1;
  /** What each attachment's `hopStart` returned. */
  states: unknown[] | undefined;
  /**
   * The record keeps its parent's states and not the parent itself, so that an endless chain of
   * hops can be garbage-collected.
   */
  parentStates: unknown[] | undefined;
  /** For a join's hop: the states of each hop that emitted one of its inputs. */
  inputStates: (unknown[] | undefined)[] | undefined;

  constructor(
    readonly id: number,
    readonly index: number,
    readonly info: DendriteInfo,
    readonly input: Signal,
    readonly backlog: number,
    public queuedAt: number,
    parent: HopRecord | undefined,
  ) {
    this.parentId = parent?.id;
    this.parentStates = parent?.states;
    this.neuron = info.neuron;
    this.collateral = info.collateral;
    this.module = info.module;
  }

  /** What one attachment's `hopStart` returned for the senders of a join's inputs. */
  inputsOf(attachment: number): unknown[] {
    return this.inputStates!.map((states) => states?.[attachment]);
  }
}
