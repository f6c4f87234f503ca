import type { Signal } from '../graph/index.js';
import { createStore } from './context-store.js';
import { Handle, type RunReader } from './handle.js';
import type { HopRecord } from './hop-record.js';
import type { ListenerHub } from './hub.js';
import type { HopOutcome, LiveHop, RunOutcome } from './listener.js';
import { Reporter } from './reporter.js';
import type { ActivationTask } from './stimulation.js';

/**
 * Keeps the books of one run of another system: its id, its unfinished hops and its responses. The
 * tracker checks nothing, and leaves every outcome to its source. `SourceRun` adds both.
 *
 * A source calls `queue`, `start` and `end` for each hop, and `finish` after the last one. Whatever
 * else it has to tell goes straight to `reporter`.
 */
export class RunTracker {
  static readonly #reader: RunReader<RunTracker> = {
    failedTasks: (run) =>
      (run.#failed ?? []).map((hop) => ({
        task: run.#task(hop),
        error: hop.error!,
        aborted: false,
      })),
    unfinishedTasks: (run) => run.unfinishedHops().map((hop) => run.#task(hop)),
    // Hops have no values here, so the store holds only what listeners put there.
    createContext: () => createStore(new Map(), () => []),
  };

  readonly #hub: ListenerHub;
  readonly #signal: Signal;
  readonly #handle: Handle<RunTracker>;
  #reporter: Reporter | undefined;
  /** The hops that have not ended. Each knows its `slot` here, which is cheaper than a `Set`. */
  readonly #unfinished: HopRecord[] = [];
  #waiting = 0;
  #failed: LiveHop[] | undefined;
  /**
   * The hop that ended last, if its responses have not been sent. Only a run's last response may
   * have a queue length of 0, so they wait until it is known whether another hop follows.
   */
  #unanswered: LiveHop | undefined;

  /** Starts the run, in the caller's async context. The signal's collateral names the flow. */
  constructor(hub: ListenerHub, signal: Signal, stimulationContext?: unknown, id?: string) {
    this.#hub = hub;
    this.#signal = signal;
    this.#handle = new Handle<RunTracker>(this, RunTracker.#reader, id);
    const { collateralName } = signal;
    this.#reporter = hub.startRun(
      this.#handle,
      collateralName,
      undefined,
      signal,
      stimulationContext,
    );
  }

  get id(): string {
    return this.#handle.id;
  }

  /**
   * The run's reporter. When nobody listens, and after the run's end, it is one with no listeners,
   * so that no caller needs a special case for either.
   */
  get reporter(): Reporter {
    const { collateralName } = this.#signal;
    return (this.#reporter ??= new Reporter(
      this.#handle,
      collateralName,
      this.#hub.dendrites,
      [],
      undefined,
    ));
  }

  /** The number of hops that were queued and have not ended. */
  get unfinished(): number {
    return this.#unfinished.length;
  }

  /** The hops that were queued and have not ended, oldest first. */
  unfinishedHops(): LiveHop[] {
    return [...this.#unfinished].sort((a, b) => a.id - b.id);
  }

  isUnfinished(hop: LiveHop): boolean {
    return this.#unfinished[(hop as HopRecord).slot] === hop;
  }

  /** Without `arrivesNow`, the hop has waited since its parent ended or the run started. */
  queue(
    dendrite: number,
    input: Signal,
    parent: LiveHop | undefined,
    arrivesNow: boolean,
  ): LiveHop {
    const backlog = this.#hub.unfinished + 1;
    const hop = this.reporter.queue(dendrite, input, parent, backlog, arrivesNow) as HopRecord;
    hop.slot = this.#unfinished.push(hop) - 1;
    this.#hub.unfinished++;
    this.#waiting++;
    this.#answer(this.reporter, 0);
    return hop;
  }

  start(hop: LiveHop): void {
    this.#waiting--;
    this.reporter.start(hop);
  }

  /** Ends an unfinished hop, whether or not it started. */
  end(hop: LiveHop, outcome: HopOutcome, outputs: readonly Signal[], error?: Error): void {
    const { slot, startedAt } = hop as HopRecord;
    const last = this.#unfinished.pop()!;
    if (last !== hop) (this.#unfinished[slot] = last).slot = slot;
    if (Number.isNaN(startedAt)) this.#waiting--;
    this.#hub.unfinished--;
    const { reporter } = this;
    reporter.end(hop, outcome, outputs, error);
    if (outcome === 'error') (this.#failed ??= []).push(hop);
    if (!reporter.responds) return;
    this.#unanswered = hop;
    if (this.#unfinished.length) this.#answer(reporter, 0);
  }

  /**
   * Ends the run, which must have no unfinished hop. `ownError` is a failure that belongs to no
   * hop. `endedAt` is for a run that was over before its last hop was.
   */
  finish(outcome: RunOutcome, error?: Error, ownError?: Error, endedAt?: number): void {
    const { reporter } = this;
    this.#reporter = undefined;
    // The run's own error, and a run with no hop, need a last response that belongs to no hop.
    const extra = reporter.responds && (ownError || !this.#unanswered);
    this.#answer(reporter, extra ? 1 : 0);
    if (extra) {
      const fields = { inputSignal: this.#signal, error: ownError };
      reporter.respond({ ...fields, pendingActivations: 0, activeActivations: 0 });
    }
    reporter.ownError = ownError;
    reporter.finish(outcome, error, endedAt);
    Handle.close(this.#handle, error);
  }

  /**
   * Sends the responses of `#unanswered`: one for each of its outputs, or one if it has none.
   * `following` is the number of responses still to come that belong to no hop.
   */
  #answer(reporter: Reporter, following: number): void {
    const hop = this.#unanswered;
    if (hop === undefined) return;
    this.#unanswered = undefined;
    const { input: inputSignal, outputs, error } = hop;
    const pendingActivations = this.#waiting;
    const running = this.#unfinished.length - pendingActivations + following;
    for (let i = 0; i < Math.max(outputs.length, 1); i++) {
      const more = i + 1 < outputs.length;
      const activeActivations = more && !pendingActivations ? Math.max(running, 1) : running;
      const counts = { pendingActivations, activeActivations };
      reporter.respond({ inputSignal, outputSignal: outputs[i], error, ...counts }, hop);
    }
  }

  #task({ neuron, collateral, input }: LiveHop): ActivationTask {
    return { stimulationId: this.id, neuronId: neuron, dendriteCollateralName: collateral, input };
  }
}
