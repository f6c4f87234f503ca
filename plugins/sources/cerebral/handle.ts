import type { ActivationTask, ContextStore, FailedTask, Stimulation } from '../../../src/index.js';

const ID_PREFIX = Math.random().toString(36).slice(2, 12);
let ids = 0;

/** What responses give as `stimulation`. Its id is our own, since Cerebral's can collide. */
export class Handle implements Stimulation {
  readonly id = `${ID_PREFIX}-${++ids}`;
  readonly #tasks: () => { open: ActivationTask[]; failed: FailedTask[] };
  readonly #ended: Promise<Error | undefined>;
  #store: ContextStore | undefined;
  close!: (error: Error | undefined) => void;

  constructor(tasks: () => { open: ActivationTask[]; failed: FailedTask[] }) {
    this.#tasks = tasks;
    this.#ended = new Promise((resolve) => (this.close = resolve));
  }

  async waitUntilComplete(): Promise<void> {
    const error = await this.#ended;
    if (error) throw error;
  }

  then: Stimulation['then'] = (done, failed) => this.waitUntilComplete().then(done, failed);
  catch: Stimulation['catch'] = (failed) => this.waitUntilComplete().catch(failed);
  finally: Stimulation['finally'] = (ended) => this.waitUntilComplete().finally(ended);

  getFailedTasks(): FailedTask[] {
    return this.#tasks().failed;
  }

  getAllActivationTasks(): ActivationTask[] {
    return this.#tasks().open;
  }

  /** Actions have no such context, so it holds only what listeners put there. */
  getContext(): ContextStore {
    if (this.#store) return this.#store;
    const values = new Map<string, unknown>();
    return (this.#store = Object.assign(values, {
      getAll: () => Object.fromEntries(values),
      setAll: (all: object) => Object.entries(all).forEach(([key, each]) => values.set(key, each)),
    }));
  }
}
