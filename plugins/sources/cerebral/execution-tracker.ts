import { toError, type LiveHop, type Signal } from '../../../src/index.js';
import type { Catalog } from './catalog.js';
import { afterCerebral, handlerFor, type Failures } from './failures.js';
import type { App, Details, Execution, Next } from './internals.js';
import type { Mutations } from './mutations.js';
import { pathName, type Sequence } from './names.js';
import type { Run } from './run.js';
import { Step } from './step.js';

/** What the trackers of one source share. */
export interface Shared {
  readonly app: App;
  readonly catalog: Catalog;
  readonly failures: Failures;
  readonly mutations: Mutations;
}

/**
 * Turns one execution's actions into hops. The app's events miss some cases: a thrown string, a
 * second rejection, and a listener that throws first. The tracker therefore wraps two methods of
 * the execution object, which lives for only one run. The app itself is not patched.
 */
export class ExecutionTracker {
  /** The actions that are running, by their place in the sequence. */
  readonly #steps = new Map<Details, Step>();
  /** The members of a `parallel` get the same payload object, and so the same parent. */
  readonly #parents = new Map<unknown, LiveHop | undefined>();
  #last: LiveHop | undefined;
  #over = false;

  constructor(
    private readonly shared: Shared,
    private readonly run: Run,
    private readonly sequence: Sequence,
    private readonly execution: Execution,
  ) {
    run.hold();
  }

  /** Wraps the execution's methods. `parent` is the failed hop, if this is a `catch` sequence. */
  follow(parent?: LiveHop): void {
    this.#last = parent;
    const { execution } = this;
    const { runFunction, errorCallback } = execution;
    execution.runFunction = (details, payload, previous, next) => {
      if (this.#over || execution.hasThrown) return runFunction(details, payload, previous, next);
      return this.#runAction(details, payload, next, (then) =>
        runFunction(details, payload, previous, then),
      );
    };
    execution.errorCallback = (error, same, details, payload) => {
      this.#fail(error, details);
      return errorCallback(error, same, details, payload);
    };
    queueMicrotask(() => this.#checkStalled());
  }

  /** Reports that the sequence has reached its end, or has stalled. */
  end(stalled = false): void {
    if (this.#over) return;
    this.#over = true;
    this.run.release(stalled);
  }

  #runAction(
    details: Details,
    payload: unknown,
    next: Next,
    proceed: (next: Next) => unknown,
  ): unknown {
    const { app, catalog, mutations } = this.shared;
    const { name } = this.sequence;
    if (!this.#parents.has(payload)) this.#parents.set(payload, this.#last);
    const hop = this.run.startHop(catalog.dendrite(this.sequence, details), {
      input: { collateralName: name, payload },
      parent: this.#parents.get(payload),
    });
    const step = new Step(this.run, hop, (reason) => this.#checkReported(details, reason));
    this.#steps.set(details, step);

    // This listener is added last and for one event only, so that the app's own listeners see the
    // real action.
    const intercept = (execution: Execution, started: Details): void => {
      if (execution !== this.execution || started !== details) return;
      app.off('functionStart', intercept);
      step.intercept(details, mutations);
    };
    app.on('functionStart', intercept);

    let returned = false;
    try {
      return proceed((result) => {
        // After a failure, the steps that were running end by themselves.
        if (this.#steps.delete(details)) {
          const { path, payload: added } = result;
          const output = path && details.outputs && pathName(name, path);
          step.end('ok', output ? { collateralName: output, payload: added } : undefined);
          this.#last = hop;
        }
        this.#guard(() => next(result));
        if (returned) this.#checkStalled();
      });
    } catch (error) {
      // Cerebral replaces a thrown string with a TypeError of its own. The string says more.
      this.#fail(step.threw ? step.threw.value : error, details);
      throw error;
    } finally {
      returned = true;
      app.off('functionStart', intercept);
    }
  }

  #guard(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#fail(error);
      throw error;
    }
  }

  /** Only a running action can resume a sequence, so a sequence that has none will never end. */
  #checkStalled(): void {
    if (!this.#steps.size) this.end(true);
  }

  /**
   * Reports a rejection that Cerebral did not report. Cerebral says nothing of a reason that it
   * cannot add its fields to, such as a frozen error.
   */
  async #checkReported(details: Details, reason: unknown): Promise<void> {
    await afterCerebral();
    if (this.#steps.has(details)) this.#fail(reason, details);
  }

  #fail(thrown: unknown, details?: Details): void {
    if (this.#over) return;
    this.#over = true;
    const { run } = this;
    const error = toError(thrown);
    const step = details && this.#steps.get(details);
    if (step) this.#steps.delete(details);
    for (const other of this.#steps.values()) other.abandon();
    this.#steps.clear();

    const settle = (signal?: Signal): LiveHop | undefined => {
      if (step) step.end(signal ? 'handled' : 'error', signal, error);
      // No hop can show this error as handled, so the run must fail to keep the error visible.
      else run.fail(error);
      run.release();
      return step?.hop ?? this.#last;
    };
    const handler = handlerFor(this.sequence.handlers, thrown);
    if (handler) void this.shared.failures.expect({ thrown, handler, run, settle });
    else settle();
  }
}
