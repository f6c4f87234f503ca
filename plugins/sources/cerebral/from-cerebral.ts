import { ListenerHub, type CNSOptions, type Source } from '../../../src/index.js';
import {
  optionalFunction,
  positiveInteger,
  refuse,
  requireOptions,
  whileListened,
} from '../../common/index.js';
import { Catalog } from './catalog.js';
import { ExecutionTracker, type Shared } from './execution-tracker.js';
import { Failures } from './failures.js';
import type { App, Execution } from './internals.js';
import { Mutations } from './mutations.js';
import { handlerSequence, locate, nameOf } from './names.js';
import { Run } from './run.js';

/** What Cerebral's `App()` or `UniversalApp()` returns, or the `controller` of a `CerebralTest`. */
export interface CerebralApp {
  getSequence(path: string): unknown;
}

/** The options of `fromCerebral`. */
export interface CerebralOptions {
  /**
   * The most pairs of a sequence and an action to tell apart. Further pairs are named `_other`.
   * Default 2,000.
   */
  maxDendrites?: number;
  /**
   * Receives what listeners throw or reject with. By default, each listener's first error is
   * printed as a warning.
   */
  onListenerError?: CNSOptions['onListenerError'];
}

/**
 * Presents a Cerebral app as a source for any listener or plugin. A sequence is a run, and an
 * action is a hop. The source listens to the app only while it has listeners of its own.
 *
 * @example
 * ```ts
 * import { fromCerebral, type CerebralApp } from 'synaptrace/cerebral';
 * import { logging } from 'synaptrace/logging';
 *
 * declare const app: CerebralApp; // what Cerebral's App() returned
 *
 * const source = fromCerebral(app);
 * source.addResponseListener(logging(console, { everyHop: true }));
 * ```
 */
export function fromCerebral(cerebralApp: CerebralApp, options: CerebralOptions = {}): Source {
  const app = cerebralApp as unknown as App;
  if (typeof app?.on !== 'function' || typeof cerebralApp.getSequence !== 'function') {
    refuse('fromCerebral: app', "what Cerebral's App() returns", app);
  }
  requireOptions('fromCerebral', options, ['maxDendrites', 'onListenerError']);
  const { maxDendrites = 2000, onListenerError } = options;
  positiveInteger('fromCerebral: maxDendrites', maxDendrites);
  optionalFunction('fromCerebral: onListenerError', onListenerError);

  const hub = new ListenerHub(onListenerError);
  const catalog = new Catalog(hub, maxDendrites);
  const shared: Shared = { app, catalog, failures: new Failures(), mutations: new Mutations() };
  const trackers = new WeakMap<Execution, ExecutionTracker>();
  let listened = false;

  function start(execution: Execution, payload: unknown): void {
    // Another listener of this event may have removed the last of ours.
    if (!listened) return;
    const failure = shared.failures.claim(execution, payload);
    const sequence = failure
      ? handlerSequence(app, failure.handler)
      : locate(app, nameOf(execution));
    const signal = { collateralName: catalog.declare(sequence, execution.staticTree), payload };
    const run = failure?.run ?? new Run(hub, signal);
    const tracker = new ExecutionTracker(shared, run, sequence, execution);
    trackers.set(execution, tracker);
    tracker.follow(failure?.settle(signal));
  }

  const declare = (): void => catalog.declareModules(app);
  const events = Object.entries({
    start,
    end: (execution: Execution) => trackers.get(execution)?.end(),
    mutation: shared.mutations.listener,
    'initialized:model': declare,
    moduleAdded: declare,
  });

  const add = whileListened(hub, () => {
    listened = true;
    for (const [name, handler] of events) app.on(name, handler);
    return () => {
      listened = false;
      for (const [name, handler] of events) app.off(name, handler);
    };
  });

  return {
    addResponseListener(listener) {
      declare();
      return add(listener);
    },
  };
}
