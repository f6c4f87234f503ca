import type { ContextStore } from './context-store.js';
import type { ActivationTask, FailedTask, Stimulation } from './stimulation.js';
import { printUnlessWithdrawn, type UnheardFailure } from './unheard.js';

/** How a handle reads its run. The run may belong to the engine or to another source. */
export interface RunReader<Run> {
  failedTasks(run: Run): FailedTask[];
  unfinishedTasks(run: Run): ActivationTask[];
  /** The handle calls this at most once. */
  createContext(run: Run): ContextStore;
  /** Called when somebody first waits for the run. */
  onAwait?(run: Run): void;
}

const ID_PREFIX = Math.random().toString(36).slice(2, 12);
let ids = 0;

/** The `Stimulation` of a run. Its id, store and promise are made when first asked for. */
export class Handle<Run> implements Stimulation {
  readonly #run: Run;
  readonly #reader: RunReader<Run>;
  #id: string | undefined;
  #store: ContextStore | undefined;
  #promise: Promise<void> | undefined;
  #resolve: (() => void) | undefined;
  #reject: ((error: Error) => void) | undefined;
  #done = false;
  #error: Error | undefined;
  #withdrawals: (() => void)[] | undefined;

  constructor(run: Run, reader: RunReader<Run>, id: string | undefined) {
    this.#reader = reader;
    this.#run = run;
    this.#id = id;
  }

  get id(): string {
    return (this.#id ??= `${ID_PREFIX}-${++ids}`);
  }

  waitUntilComplete(): Promise<void> {
    return (this.#promise ??= new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      this.#withdrawals?.forEach((withdraw) => withdraw());
      if (this.#done) this.#settle();
      else this.#reader.onAwait?.(this.#run);
    }));
  }

  then<A = void, B = never>(
    onDone?: ((value: void) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.waitUntilComplete().then(onDone, onError);
  }

  catch<B = never>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<void | B> {
    return this.waitUntilComplete().catch(onError);
  }

  finally(onEnd?: (() => void) | null): Promise<void> {
    return this.waitUntilComplete().finally(onEnd);
  }

  getFailedTasks(): FailedTask[] {
    return this.#reader.failedTasks(this.#run);
  }

  getAllActivationTasks(): ActivationTask[] {
    return this.#reader.unfinishedTasks(this.#run);
  }

  getContext(): ContextStore {
    return (this.#store ??= this.#reader.createContext(this.#run));
  }

  /** Ends the run. */
  static close<Run>(handle: Handle<Run>, error: Error | undefined): void {
    handle.#done = true;
    handle.#error = error;
    if (handle.#promise) handle.#settle();
  }

  static isAwaited<Run>(handle: Handle<Run>): boolean {
    return handle.#promise !== undefined;
  }

  /** Prints a failure of the run, unless its caller awaits it within this turn of the event loop. */
  static printUnlessAwaited<Run>(handle: Handle<Run>, failure: UnheardFailure): void {
    if (!handle.#promise) (handle.#withdrawals ??= []).push(printUnlessWithdrawn(failure));
  }

  #settle(): void {
    if (this.#error) this.#reject!(this.#error);
    else this.#resolve!();
  }
}
