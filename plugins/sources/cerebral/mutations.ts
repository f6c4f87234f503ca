import { cutText } from '../../common/index.js';
import type { Mutation } from './internals.js';

/** A running action, which can add events to its hop until it ends. */
export interface RunningAction {
  readonly open: boolean;
  note(name: string, attributes: Record<string, string>): void;
}

/** The providers that change state. `state` and `module` are deprecated, and still work. */
const STORES = ['store', 'state', 'module'];

const MAX_PATH_LENGTH = 256;

/** Finds the action behind each mutation, which Cerebral's event does not name. */
export class Mutations {
  #action: RunningAction | undefined;

  readonly listener = ({ method, path }: Mutation): void => {
    if (!this.#action?.open) return;
    this.#action.note('mutation', {
      'cns.mutation.method': method,
      'cns.mutation.path': cutText([path].flat().map(String).join('.'), MAX_PATH_LENGTH),
    });
  };

  /** Credits `action` with the mutations that `work` makes before it returns. */
  during<T>(action: RunningAction, work: () => T): T {
    const outer = this.#action;
    this.#action = action;
    try {
      return work();
    } finally {
      this.#action = outer;
    }
  }

  /**
   * Credits `action` with the mutations that it makes through its context after an await. Each
   * action gets a context of its own, so this method needs no async context and works in a browser.
   */
  follow(action: RunningAction, context: Record<string, unknown>): void {
    for (const key of STORES) {
      const store = context[key];
      if (typeof store !== 'object' || !store) continue;
      context[key] = new Proxy(store, {
        get: (target, name) => {
          const method: unknown = Reflect.get(target, name);
          if (typeof method !== 'function' || name in Object.prototype) return method;
          const during = (work: () => unknown): unknown =>
            action.open ? this.during(action, work) : work();
          return function (this: unknown, ...args: unknown[]) {
            return during(() => method.apply(this, args));
          };
        },
      });
    }
  }
}
