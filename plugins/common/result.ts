// `watchResult` learns how a call ended, without changing anything for the caller.
//
// Calling `then` on the result would mark a rejection as handled, and hide it from the process.
// Returning a derived promise would change the result's identity, its properties and the order of
// awaits. So the caller gets the original promise, and an interceptor notices whether the caller
// subscribes to it.
import { isThenable } from './engine.js';

/**
 * How a call ended. `unseen` means that the work goes on unwatched, because watching it could
 * change what the program does.
 */
export type Ending = { value: unknown } | { thrown: unknown } | 'unseen';

type End = (ending: Ending) => void;

/** Whether only the caller has the promise that `fn` returns. */
export function isAsyncFunction(fn: unknown): boolean {
  if ({}.toString.call(fn) !== '[object AsyncFunction]') return false;
  // A wrapper that caches promises may have copied the prototype, and with it that tag.
  const text = Function.prototype.toString.call(fn);
  return text.startsWith('async') || text.includes('[native code]');
}

/**
 * Calls `end` once, before the caller gets a promise's value. `unshared` says that only the caller
 * has the promise, as with that of an async function.
 */
export function watchResult(result: unknown, unshared: boolean, end: End): void {
  if (typeof result !== 'function' && (typeof result !== 'object' || !result))
    return end({ value: result });
  // One promise may be the result of several nested calls.
  const known = Watched.watchOf(result);
  if (known !== undefined) return known.add(end);
  let kind: ReturnType<typeof kindOf> = 'value';
  try {
    kind = kindOf(result);
  } catch {
    // A proxy that refuses unknown keys is no promise.
  }
  if (kind !== 'promise') return end(kind === 'value' ? { value: result } : 'unseen');
  new Watch(result as Promise<unknown>, end).begin(unshared);
}

/**
 * A subclass of `Promise` counts as a thenable, because its `then` may start the work, as a query
 * builder's does.
 */
function kindOf(result: object): 'value' | 'thenable' | 'promise' {
  if (!isThenable(result)) return 'value';
  const prototype = Object.getPrototypeOf(result) as object;
  // The tag recognises the promises of another realm.
  const native =
    prototype === Promise.prototype ||
    Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value === 'Promise';
  const plain = native && !Object.hasOwn(result, 'then') && Object.isExtensible(result);
  return plain ? 'promise' : 'thenable';
}

/** One promise, and the calls that have it as their result. */
class Watch {
  readonly #promise: Promise<unknown>;
  readonly #prototype: object;
  #ends: End[];
  #ending: Ending | undefined;
  /** Stands in for the promise as an unhandled rejection, once the watch has subscribed. */
  #derived: Promise<void> | undefined;
  #intercepting = true;

  constructor(promise: Promise<unknown>, end: End) {
    this.#promise = promise;
    this.#prototype = Object.getPrototypeOf(promise) as object;
    this.#ends = [end];
  }

  begin(unshared: boolean): void {
    Watched.set(this.#promise, this);
    if (unshared) this.#subscribe();
    else {
      // Whoever made this promise may or may not handle its rejection, so the watch subscribes only
      // once the caller has. An async function that returns the promise does so one microtask later.
      void Promise.resolve()
        .then()
        .then(() => this.#giveUp());
    }
    Object.setPrototypeOf(this.#promise, interceptorOf(this.#prototype));
  }

  add(end: End): void {
    if (this.#ending === undefined) this.#ends.push(end);
    else end(this.#ending);
  }

  /** Called when something else is about to subscribe to the promise. */
  noteSubscriber(): void {
    if (!this.#intercepting) return;
    this.#stopIntercepting();
    if (this.#derived === undefined) this.#subscribe();
    else if (this.#ending !== undefined) this.#derived.catch(() => {});
  }

  #subscribe(): void {
    this.#derived = this.#promise.then(
      (value) => this.#settle({ value }),
      (thrown: unknown) => {
        this.#settle({ thrown });
        if (this.#intercepting) throw thrown;
      },
    );
  }

  #giveUp(): void {
    if (!this.#intercepting) return;
    this.#stopIntercepting();
    Watched.set(this.#promise, undefined);
    this.#settle('unseen');
  }

  #stopIntercepting(): void {
    this.#intercepting = false;
    // A promise that was frozen meanwhile keeps the interceptor, which now does nothing.
    Reflect.setPrototypeOf(this.#promise, this.#prototype);
  }

  #settle(ending: Ending): void {
    const ends = this.#ends;
    this.#ending = ending;
    this.#ends = NO_ENDS;
    for (const end of ends) end(ending);
  }
}

const NO_ENDS: End[] = [];

/** This constructor makes a subclass put its private fields on the given object. */
class Given {
  constructor(object: object) {
    return object;
  }
}

/** Keeps a promise's watch in a private field of the promise, which costs less than a `WeakMap`. */
class Watched extends Given {
  #watch: Watch | undefined;

  static watchOf(object: object): Watch | undefined {
    return #watch in object ? object.#watch : undefined;
  }

  static set(promise: object, watch: Watch | undefined): void {
    (#watch in promise ? promise : new Watched(promise)).#watch = watch;
  }
}

const interceptors = new WeakMap<object, object>();

/**
 * `await`, `then` and the combinators all begin by reading a promise's `constructor`. Until that
 * read, the promise's prototype is an interceptor that reports it. An own property could report the
 * read too, but V8 would then leave its fast path for every promise in the process.
 */
function interceptorOf(prototype: object): object {
  let interceptor = interceptors.get(prototype);
  if (!interceptor) {
    interceptor = Object.create(prototype, {
      constructor: {
        get(this: object) {
          Watched.watchOf(this)?.noteSubscriber();
          return prototype.constructor;
        },
      },
    }) as object;
    interceptors.set(prototype, interceptor);
  }
  return interceptor;
}
