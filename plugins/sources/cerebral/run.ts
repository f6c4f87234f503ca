import type {
  ActivationTask,
  HopOutcome,
  ListenerHub,
  LiveHop,
  Reporter,
  Signal,
} from '../../../src/index.js';
import { Handle } from './handle.js';

/** What the runs of one source share. */
export interface Shared {
  readonly hub: ListenerHub;
  /** The unfinished hops of all runs. */
  unfinished: number;
}

/** Reports a sequence, and the `catch` sequences that follow from it, as one run. */
export class Run {
  readonly #reporter: Reporter;
  readonly #handle = new Handle(() => ({
    open: [...this.#open].map((hop) => this.#task(hop)),
    failed: this.#failed.map((hop) => ({
      task: this.#task(hop),
      error: hop.error!,
      aborted: false,
    })),
  }));
  readonly #open = new Set<LiveHop>();
  readonly #failed: LiveHop[] = [];
  readonly #errors: Error[] = [];
  /** The executions that may still start an action. */
  #holds = 0;
  /** Only the last response may have a queue length of 0, so one waits to see what follows it. */
  #unanswered: LiveHop | undefined;
  /** An error that belongs to no hop. */
  #stray: Error | undefined;
  #stalled = false;

  /** The hub must have a listener. */
  constructor(
    private readonly shared: Shared,
    private readonly signal: Signal,
  ) {
    this.#reporter = shared.hub.startRun(this.#handle, signal.collateralName)!;
  }

  hold(): void {
    this.#holds++;
  }

  /** An execution will start no more actions. `stalled`: it neither ended nor failed. */
  release(stalled = false): void {
    this.#stalled ||= stalled;
    this.#holds--;
    this.#finishIfDone();
  }

  startHop(dendrite: number, input: Signal, parent: LiveHop | undefined): LiveHop {
    const hop = this.#reporter.queue(dendrite, input, parent, ++this.shared.unfinished);
    this.#open.add(hop);
    this.#answer(1, this.#open.size - 1);
    this.#reporter.start(hop);
    return hop;
  }

  call(hop: LiveHop, body: () => void): void {
    this.#reporter.call(hop, body);
  }

  event(hop: LiveHop, name: string, attributes: Record<string, string>): void {
    this.#reporter.event(hop, name, attributes);
  }

  endHop(hop: LiveHop, outcome: HopOutcome, output?: Signal, error?: Error): void {
    this.#reporter.end(hop, outcome, output ? [output] : [], error);
    this.#open.delete(hop);
    this.shared.unfinished--;
    if (outcome === 'error') {
      this.#failed.push(hop);
      this.#errors.push(error!);
    }
    this.#unanswered = hop;
    if (this.#open.size) this.#answer(0, this.#open.size);
    this.#finishIfDone();
  }

  /** Fails the run with an error that was thrown between actions. */
  fail(error: Error): void {
    this.#errors.push((this.#stray = error));
  }

  #answer(pendingActivations: number, activeActivations: number): void {
    const hop = this.#unanswered;
    this.#unanswered = undefined;
    if (!hop || !this.#reporter.responds) return;
    const { input: inputSignal, outputs, error } = hop;
    const fields = { inputSignal, outputSignal: outputs[0], error };
    this.#reporter.respond({ ...fields, pendingActivations, activeActivations }, hop);
  }

  #finishIfDone(): void {
    if (this.#holds || this.#open.size) return;
    const extra = this.#stray || !this.#unanswered;
    this.#answer(0, extra ? 1 : 0);
    if (extra) {
      const fields = { inputSignal: this.signal, error: this.#stray };
      this.#reporter.respond({ ...fields, pendingActivations: 0, activeActivations: 0 });
    }
    const errors = this.#errors;
    const failure =
      errors.length > 1
        ? new AggregateError(errors, `${errors.length} actions failed.`)
        : errors[0];
    const error = failure ?? (this.#stalled ? new Error(STALLED) : undefined);
    this.#reporter.finish(failure ? 'error' : error ? 'aborted' : 'ok', error);
    this.#handle.close(error);
  }

  #task({ neuron, collateral, input }: LiveHop): ActivationTask {
    const stimulationId = this.#handle.id;
    return { stimulationId, neuronId: neuron, dendriteCollateralName: collateral, input };
  }
}

const STALLED = 'The sequence stopped before its end, with no action running.';
