// A process has one global tracer provider, so all observe() calls share the one that the first
// call registers. The last call to shut down unregisters it, and a later call starts afresh.
import { ProxyTracer, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { processWide } from '../common/index.js';
import type { Recorder } from '../recorder/pipeline/index.js';
import { Decisions } from '../recorder/sampling/index.js';
import type { SpanWatcher } from '../recorder/span/index.js';
import { startContext } from './context.js';
import { forwardingProvider } from './provider.js';
import { startGlobals, type Globals } from './sdk-globals.js';

interface Shared {
  /**
   * One recorder for each start() call, oldest first. The first takes the application's spans.
   */
  readonly recorders: Recorder[];
  /** The recorder of `synaptrace/register`, which stays last. */
  standby?: Recorder;
  /**
   * The recorders share these, so a failure that one sees also keeps the spans that another holds.
   */
  readonly decisions: Decisions;
  readonly watchers: Set<SpanWatcher>;
  globals?: Promise<Globals>;
}

export function shared(): Shared {
  return processWide('sdk.2', () => ({
    recorders: [],
    decisions: new Decisions(),
    watchers: new Set(),
  }));
}

/** Shows the application's spans to the inspectors of all calls, whichever recorder takes them. */
export function sharedWatcher(): SpanWatcher {
  const { watchers } = shared();
  return {
    onStart() {
      if (watchers.size) for (const each of watchers) each.onStart();
    },
    onEnd(span) {
      if (watchers.size) for (const each of watchers) each.onEnd(span);
    },
  };
}

export function applicationHasProvider(): boolean {
  // The API answers with a stand-in for as long as no provider is registered.
  return !shared().globals && !(trace.getTracer('synaptrace') instanceof ProxyTracer);
}

/** Adds a recorder, and registers the global provider if it is the first. */
export function joinSdk(
  recorder: Recorder,
  resource: Resource,
  standby: boolean,
): { ready: Promise<unknown>; leave(): Promise<void> } {
  const state = shared();
  const { recorders } = state;
  const beforeStandby = state.standby !== undefined && recorders.at(-1) === state.standby;
  recorders.splice(recorders.length - Number(beforeStandby), 0, recorder);
  if (standby) state.standby = recorder;
  if (!state.globals) {
    trace.setGlobalTracerProvider(forwardingProvider(recorders));
    startContext();
  }
  const globals = (state.globals ??= startGlobals(resource));
  return {
    ready: globals,
    async leave() {
      recorders.splice(recorders.indexOf(recorder), 1);
      if (recorders.length) return;
      state.globals = undefined;
      // The context manager and the propagator stay: the application may have come to rely on them.
      trace.disable();
      await (await globals).shutdown();
    },
  };
}
