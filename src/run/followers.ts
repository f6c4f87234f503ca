// A hop's `ctx.abortSignal` must fire when `drain` cuts its run, so it cannot be the run's own
// `abortSignal`, which only the application can fire. It is a follower of that signal.
//
// A follower also fires after the run has ended, for work that the hop left going. A server's
// shutdown signal outlasts every run, so a leader keeps its follower alive only while that has a
// listener. `AbortSignal.any` is no help: Node leaks memory for each use of a long-lived signal.
import { unwatchAbort, watchAbort } from '../common/index.js';

let collected: FinalizationRegistry<Link> | undefined;

/** What a leader holds of its follower. */
class Link {
  readonly controller: WeakRef<AbortController>;
  readonly #leader: WeakRef<AbortSignal>;
  /** The follower's listeners. Each entry keeps the controller alive. */
  readonly #listeners = new Map<unknown, AbortController>();

  constructor(leader: AbortSignal, controller: AbortController) {
    this.controller = new WeakRef(controller);
    this.#leader = new WeakRef(leader);
    const { signal } = controller;
    const { addEventListener: add, removeEventListener: remove } = signal;
    // These closures also keep the controller alive for as long as anybody holds its signal.
    const addEventListener: typeof add = (...given) => {
      this.#listeners.set(given[1], controller);
      add.apply(signal, given);
    };
    const removeEventListener: typeof remove = (...given) => {
      this.#listeners.delete(given[1]);
      remove.apply(signal, given);
    };
    for (const [key, value] of Object.entries({ addEventListener, removeEventListener }))
      Object.defineProperty(signal, key, { value, writable: true, configurable: true });
    // Node warns at a signal's eleventh listener, unless the application has raised that limit.
    for (const key of Object.getOwnPropertySymbols(leader))
      if (key.description === 'events.maxEventTargetListeners')
        Reflect.set(signal, key, Reflect.get(leader, key));
    watchAbort(leader, this);
    (collected ??= new FinalizationRegistry(Link.#end)).register(controller, this);
  }

  abort(reason: unknown = this.#leader.deref()!.reason): void {
    this.controller.deref()?.abort(reason);
    this.#listeners.clear();
  }

  static #end(link: Link): void {
    const leader = link.#leader.deref();
    if (leader) unwatchAbort(leader, link);
  }
}

/** One CNS's followers. All runs with one `abortSignal` share one, because each takes microseconds. */
export class Followers {
  readonly #links = new WeakMap<AbortSignal, Link>();

  of(leader: AbortSignal): AbortSignal {
    if (leader.aborted || typeof FinalizationRegistry !== 'function') return leader;
    let controller = this.#links.get(leader)?.controller.deref();
    if (!controller)
      this.#links.set(leader, new Link(leader, (controller = new AbortController())));
    return controller.signal;
  }

  abort(leader: AbortSignal | undefined, reason: Error): void {
    if (leader) this.#links.get(leader)?.abort(reason);
  }
}
