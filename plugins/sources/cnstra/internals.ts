// These types describe the parts of `@cnstra/core` 1.8 and 2.x that the adapter touches. They rest
// on how those releases behave, and no contract promises them.

/** What routes a signal: the collateral's name in 1.x, and the collateral itself in 2.x. */
export type Key = string | object;

export interface Collateral {
  /** Only in 1.x. */
  readonly name?: string;
}

export interface ForeignSignal {
  /** Only in 1.x. */
  readonly collateralName?: string;
  /** Only in 2.x. */
  readonly collateral?: Collateral;
  readonly payload?: unknown;
}

export interface Neuron {
  /** Only in 1.x. */
  readonly name?: string;
  readonly axon?: Readonly<Record<string, Collateral>>;
  readonly concurrency?: number;
  readonly maxDuration?: number;
}

export interface Dendrite {
  readonly collateral: Collateral;
  response(payload: unknown, axon: unknown, ctx: DendriteContext): unknown;
}

export interface DendriteContext {
  readonly abortSignal?: AbortSignal;
  /** From 1.9 on. */
  readonly stimulation?: Stimulation;
  /** Only in 1.x. The application may give several runs the same id. */
  readonly stimulationId?: string;
}

/** One instance's own record of a dendrite. The instance calls whatever `dendrite` holds. */
export interface Subscription {
  readonly neuron: Neuron;
  dendrite: Dendrite;
}

/** The first two fields are those of 1.x, and the next two those of 2.x. */
export interface Task {
  readonly neuronId?: string;
  readonly dendriteCollateralName?: string;
  readonly neuron?: Neuron;
  readonly dendriteCollateral?: Collateral;
  readonly input?: ForeignSignal;
}

export interface Stimulation {
  /** Only in 1.x. */
  readonly id?: string;
  /** Whether the run's promise is settled. 1.8 may settle it while a fan-out is still going. */
  readonly isCompleted?: boolean;
  getAllActivationTasks?(): readonly Task[];
  getFailedTasks?(): readonly { task: Task; error: unknown; aborted?: boolean }[];
}

/**
 * There is one response for each first signal of `stimulate`, with no `inputSignal`. There is one
 * for each value that a hop returns, or a single one if it returns none, throws or times out.
 */
export interface ForeignResponse {
  readonly stimulation: Stimulation;
  /** Only in 1.x. */
  readonly stimulationId?: string;
  readonly inputSignal?: ForeignSignal;
  readonly outputSignal?: ForeignSignal;
  readonly error?: unknown;
}

export type ForeignListener = (response: ForeignResponse) => unknown;

export interface RunOptions {
  readonly onResponse?: ForeignListener;
  readonly abortSignal?: AbortSignal | undefined;
  readonly concurrency?: number | undefined;
  readonly maxNeuronHops?: number | undefined;
  readonly stimulationContext?: unknown;
}

export interface Instance {
  readonly network: {
    /** Only in 1.x. */
    readonly getNeurons?: unknown;
    /** Only in 2.x. */
    getParentNeuronByCollateral?(collateral: Collateral): Neuron | undefined;
    /** Gives one dendrite for each collateral that has any. */
    getDendrites(): readonly Dendrite[];
    getSubscribers(key: Key): readonly Subscription[];
  };
  stimulate(signals: unknown, options?: RunOptions): Stimulation;
  activate(tasks: unknown, options?: RunOptions): Stimulation;
  /** Joins a new run's `onResponse` with the global listeners. Both ways to start a run call it. */
  wrapOnResponse?(onResponse: ForeignListener | undefined): ForeignListener | undefined;
}
