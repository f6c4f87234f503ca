// The one seam between a source of runs (the engine, or an adapter) and everything that observes it.
import type { DendriteInfo, Signal } from '../graph/index.js';
import type { ContextStore } from './context-store.js';
import type { Stimulation } from './stimulation.js';

/** `handled`: it threw, and a `catch` routed the error. `aborted`: its run was stopped. */
export type HopOutcome = 'ok' | 'error' | 'handled' | 'aborted';

/** How a run ended. */
export type RunOutcome = 'ok' | 'error' | 'aborted';

/** What a tracing plugin leaves on a run or hop, so that other plugins can point at its trace. */
export interface SpanRef {
  spanContext(): { traceId: string; spanId: string; traceFlags: number };
  /** Whether the trace is exported, as far as is known now. It may change after the run. */
  readonly kept: boolean;
}

/** One call of one dendrite. Times are milliseconds since the epoch, with fractions. */
export interface Hop {
  /** Counts from 1 within the run. */
  readonly id: number;
  /** The hop that emitted its signal. */
  readonly parentId: number | undefined;
  readonly neuron: string;
  readonly collateral: string;
  /** The dotted path of its module, or `''`. */
  readonly module: string;
  readonly queuedAt: number;
  /** Equal to `endedAt` if the hop was aborted before it started. */
  readonly startedAt: number;
  readonly endedAt: number;
  readonly outcome: HopOutcome;
}

/** A hop as hooks see it. Its end time, `outcome`, `outputs` and `error` hold from `hopEnd` on. */
export interface LiveHop extends Hop {
  readonly input: Signal;
  readonly outputs: readonly Signal[];
  readonly error: Error | undefined;
  /** The unfinished hops of the whole source when it was queued, itself included. */
  readonly backlog: number;
  /** Set in `hopStart` by a tracing plugin: the span that is active in the dendrite. */
  span: SpanRef | undefined;
}

/** A run as hooks see it. Its end time, `outcome` and `error` hold from `runEnd` on. */
export interface LiveRun {
  readonly id: string;
  /** The collateral of its first signal. */
  readonly collateral: string;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly outcome: RunOutcome;
  readonly error: Error | undefined;
  /** Its unfinished hops, now. */
  readonly queueLength: number;
  /** Set in `runStart` by a tracing plugin. */
  span: SpanRef | undefined;
}

/** What a listener receives: one per signal that a hop returns, or one if it returns none. */
export interface Response {
  readonly inputSignal?: Signal;
  readonly outputSignal?: Signal;
  readonly error?: Error;
  /** The run's unfinished hops, with those that this response starts. 0 only on the run's last. */
  readonly queueLength: number;
  /** The waiting part of `queueLength`. */
  readonly pendingActivations: number;
  /** The running part of `queueLength`. */
  readonly activeActivations: number;
  readonly stimulationId: string;
  readonly stimulation: Stimulation;
  readonly ctx: ContextStore;
  /** A snapshot of `ctx`, made when first read. */
  readonly contextValue: Record<string, unknown>;
  /** Absent on a response that only reports an initial signal. */
  readonly hop?: Hop;
}

/** A plugin's live counts of what it sent on and what it lost, by reason. */
export interface Delivery {
  readonly plugin: string;
  readonly exported: number;
  readonly dropped: Readonly<Record<string, number>>;
}

/** What a plugin may read of the source that it is attached to. One object per source. */
export interface SourceInfo {
  readonly dendrites: readonly DendriteInfo[];
  /** How often a listener or hook has thrown or rejected. */
  readonly listenerErrors: number;
  /** The `delivery` of each plugin that is attached now. */
  readonly deliveries: readonly Delivery[];
}

/**
 * What a response cannot tell. All hooks are synchronous and optional, and none can change a run.
 *
 * What `dendrite`, `runStart` and `hopStart` return comes back to the later hooks, so a plugin needs
 * no lookups. If `dendrite` or `runStart` throws, the hooks that need its value are left out.
 * Until `detach`, every `runStart` gets one `runEnd` and every `hopQueued` one `hopEnd`.
 */
export interface Hooks<D = unknown, R = unknown, H = unknown> {
  /** `false` says that the listener's function need not be called, which saves building responses. */
  readonly responses?: false;
  /** Counts for the `cns_telemetry_*` metrics. */
  readonly delivery?: Delivery;
  /** Once per dendrite: at attach time, or for `onResponse` before the dendrite's first hop. */
  dendrite?(dendrite: DendriteInfo): D;
  /** Inside `stimulate`, in its caller's async context. */
  runStart?(run: LiveRun): R;
  hopQueued?(hop: LiveHop, dendrite: D, run: R): void;
  /** At most once, when a hop finds no free concurrency slot. */
  hopWait?(hop: LiveHop, dendrite: D, run: R): void;
  /** `parent` is what this hook returned for the hop that emitted the signal. */
  hopStart?(hop: LiveHop, dendrite: D, run: R, parent: H | undefined): H;
  /** Wraps the dendrite. `call` never throws, and runs once whatever the wrapper does. */
  around?(call: () => void, state: H | undefined): void;
  /** Something that the source notes during a hop, such as a change of state. */
  hopEvent?(name: string, attributes: Readonly<Record<string, string>>, state: H | undefined): void;
  /** Before the hop's responses. `state` is undefined if the hop never started. */
  hopEnd?(hop: LiveHop, dendrite: D, run: R, state: H | undefined): void;
  runEnd?(run: LiveRun, state: R): void;
  /** The last call: after `off()`, even in mid-run, or after the run for `onResponse`. */
  detach?(): void;
}

/** A function of each response. A plugin is one that also has `attach`. */
export interface Listener {
  (response: Response): unknown;
  /** Called each time the listener is added to a source, or given to a run. */
  attach?(source: SourceInfo): Hooks;
}

/** Anything that listeners can be added to. */
export interface Source {
  /** The listener sees the runs that start from now on. Returns a function that removes it. */
  addResponseListener(listener: Listener): () => void;
}
