import { ListenerHub, type CNSOptions, type Source } from '../../../src/index.js';
import {
  Warnings,
  announce,
  isAsyncFunction,
  optionalFunction,
  positiveInteger,
  refuse,
  requireName,
  requireOptions,
  whileListened,
} from '../../common/index.js';
import { observeCall, type Callable, type Shared, type Wrapped } from './call.js';
import { Catalog } from './catalog.js';
import { carryCalls } from './current.js';
import { isGeneratorFunction, observeGenerator } from './generator.js';

/** The options of `steps`. */
export interface StepsOptions {
  /**
   * The most names of steps, and of flows, to tell apart. Further ones are reported as `_other`.
   * Default 500.
   */
  maxNames?: number;
  /**
   * Receives what listeners throw or reject with. By default, each listener's first error is
   * printed as a warning.
   */
  onListenerError?: CNSOptions['onListenerError'];
}

/** A source whose runs and hops are the calls of wrapped functions. */
export interface Steps extends Source {
  /**
   * Wraps a function, so that each call is a hop of the flow that it is called in. Outside any
   * flow, the call is a run of its own.
   */
  step<F extends CallableFunction>(this: void, name: string, fn: F): F;
  /** Wraps a function, so that each call is a run. The run fails if the function does. */
  flow<F extends CallableFunction>(this: void, name: string, fn: F): F;
}

/**
 * Creates a source for code that has no graph. A wrapped function behaves as it did, and with no
 * listener the wrapper only calls it.
 *
 * @example
 * ```ts
 * import { observe } from 'synaptrace/node';
 * import { steps } from 'synaptrace/steps';
 *
 * declare const gateway: { charge(cents: number): Promise<string> };
 *
 * const app = steps();
 * const charge = app.step('charge', async (cents: number) => gateway.charge(cents));
 * const checkout = app.flow('checkout', async (cents: number) => ({ id: await charge(cents) }));
 *
 * await observe(app, { serviceName: 'shop' });
 * await checkout(1200);
 * ```
 */
export function steps(options: StepsOptions = {}): Steps {
  requireOptions('steps', options, ['maxNames', 'onListenerError']);
  const { maxNames = 500, onListenerError } = options;
  positiveInteger('steps: maxNames', maxNames);
  optionalFunction('steps: onListenerError', onListenerError);

  const hub = new ListenerHub(onListenerError);
  const catalog = new Catalog(hub, maxNames);
  const source: Shared = { hub, catalog, warnings: new Warnings(), listened: false };

  function wrap<F>(kind: 'step' | 'flow', given: string, fn: F): F {
    requireName(`A ${kind}`, given);
    if (typeof fn !== 'function') refuse(`The ${kind} ${JSON.stringify(given)}`, 'a function', fn);
    const step = kind === 'step' ? catalog.step(given) : undefined;
    const name = step?.name ?? catalog.flow(given);
    return wrapperOf({ source, fn: fn as Callable, isAsync: isAsyncFunction(fn), name, step }) as F;
  }

  const app: Steps = {
    step: (name, fn) => wrap('step', name, fn),
    flow: (name, fn) => wrap('flow', name, fn),
    addResponseListener: whileListened(hub, () => {
      const release = carryCalls();
      source.listened = true;
      return () => {
        source.listened = false;
        release();
      };
    }),
  };
  announce(app);
  return app;
}

/** Frameworks read a function's `length`, its kind, its text and its own properties, so all are kept. */
function wrapperOf(wrapped: Wrapped): Callable {
  const { source, fn } = wrapped;
  const observe = isGeneratorFunction(fn) ? observeGenerator : observeCall;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    // A constructor is no step, but wrapping every export of a module must not break its classes.
    const target: unknown = new.target;
    if (target) return Reflect.construct(fn, args, target === wrapper ? fn : (target as Callable));
    return source.listened ? observe(wrapped, this, args) : Reflect.apply(fn, this, args);
  }
  Object.defineProperties(wrapper, {
    toString: { value: () => fn.toString(), writable: true, configurable: true },
    ...Object.getOwnPropertyDescriptors(fn),
  });
  return Object.setPrototypeOf(wrapper, Object.getPrototypeOf(fn) as object) as Callable;
}
