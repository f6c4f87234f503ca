import type { Signal } from '../graph/index.js';
import type { ContextStore } from './context-store.js';
import type { Hop, Response } from './listener.js';
import type { Stimulation } from './stimulation.js';

/** The part of a response that its source knows. */
export interface ResponseFields {
  inputSignal?: Signal;
  outputSignal?: Signal;
  error?: Error;
  /** How many of the run's hops are waiting. */
  pendingActivations: number;
  /** How many of the run's hops are running. Both counts may be 0 only in the last response. */
  activeActivations: number;
}

export class RunResponse implements Response {
  declare readonly inputSignal?: Signal;
  declare readonly outputSignal?: Signal;
  declare readonly error?: Error;
  declare readonly hop?: Hop;
  readonly pendingActivations: number;
  readonly activeActivations: number;
  readonly queueLength: number;
  readonly stimulationId: string;
  readonly #stimulation: Stimulation;
  #snapshot: Record<string, unknown> | undefined;

  constructor(stimulation: Stimulation, fields: ResponseFields, hop: Hop | undefined) {
    this.#stimulation = stimulation;
    this.stimulationId = stimulation.id;
    this.pendingActivations = fields.pendingActivations;
    this.activeActivations = fields.activeActivations;
    this.queueLength = fields.pendingActivations + fields.activeActivations;
    if (fields.inputSignal) this.inputSignal = fields.inputSignal;
    if (fields.outputSignal) this.outputSignal = fields.outputSignal;
    if (fields.error) this.error = fields.error;
    if (hop) {
      // The hop is copied, so that a listener that keeps it holds no payload and no plugin's state.
      const { id, parentId, neuron, collateral, module, queuedAt, startedAt, endedAt, outcome } =
        hop;
      this.hop = {
        id,
        parentId,
        neuron,
        collateral,
        module,
        queuedAt,
        startedAt,
        endedAt,
        outcome,
      };
      if (hop.attempt) this.hop = { ...this.hop, attempt: hop.attempt };
    }
  }

  get stimulation(): Stimulation {
    return this.#stimulation;
  }

  get ctx(): ContextStore {
    return this.#stimulation.getContext();
  }

  get contextValue(): Record<string, unknown> {
    return (this.#snapshot ??= this.ctx.getAll());
  }
}
