// A process has one global tracer provider, so all observe() calls share the one that the first
// call registers. The last call to shut down unregisters it, and a later call starts afresh.
import { trace, type TracerProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { Warnings, processWide } from '../../common/index.js';
import type { Recorder } from '../../recorder/pipeline/index.js';
import { Decisions } from '../../recorder/sampling/index.js';
import type { SpanWatcher } from '../../recorder/span/index.js';
import { forwardingProvider } from './provider.js';
import { openRegistry, registering, registry, watchForRivals } from './registry.js';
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
  /** The tracer provider that was last registered for the recorders. */
  provider?: TracerProvider;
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

/** Says each thing about another SDK once, whichever call or copy of the package finds it. */
export function warnOfSdk(topic: string, text: string): void {
  processWide('sdk-warnings.1', () => new Warnings()).once(topic, text);
}

function providerIsOurs(): boolean {
  const { provider } = shared();
  return provider !== undefined && registry()?.trace?.getDelegate?.() === provider;
}

/**
 * Tells whose the global tracer provider is, or would be. It is `unusable` if a copy of the API that
 * is too old holds the providers.
 */
export function findProvider(owner: string): 'ours' | 'theirs' | 'unusable' {
  const clash = openRegistry();
  if (!clash) return registry()?.trace && !providerIsOurs() ? 'theirs' : 'ours';
  warnOfSdk(
    'clash',
    `${owner}: another SDK has started with @opentelemetry/api ${clash.theirs}, which the application's ${clash.ours} cannot use. Runs and hops are recorded, but in traces of their own, and the spans that your code starts are lost. Upgrade that SDK or agent to one with @opentelemetry/api 1.9 or later.`,
  );
  return 'unusable';
}

function registerProvider(): void {
  const state = shared();
  const provider = (state.provider = forwardingProvider(state.recorders));
  registering(() => trace.setGlobalTracerProvider(provider));
  watchForRivals(() => {
    const [name, loss] =
      '__SENTRY__' in globalThis
        ? [
            'Sentry',
            "Sentry gets no spans, and cannot keep one request's user and tags from another's",
          ]
        : ['Another OpenTelemetry SDK', 'Its sampler, span processors and exporter get no spans'];
    warnOfSdk(
      'late',
      `${name} started after Synaptrace, and OpenTelemetry refused its tracer provider. ${loss}. Start it first: before start() or observe(), or in a file that Node loads with --require or --import ahead of synaptrace/register.`,
    );
  });
}

/** Adds a recorder, and registers the global provider if it is the first. */
export function joinSdk(
  recorder: Recorder,
  resource: Resource,
  standby: boolean,
): { ready: Promise<unknown>; leave(timeoutMs: number): Promise<void> } {
  const state = shared();
  const { recorders } = state;
  const beforeStandby = state.standby !== undefined && recorders.at(-1) === state.standby;
  recorders.splice(recorders.length - Number(beforeStandby), 0, recorder);
  if (standby) state.standby = recorder;
  if (!providerIsOurs()) registerProvider();
  const globals = (state.globals ??= startGlobals(resource));
  return {
    ready: globals,
    async leave(timeoutMs) {
      recorders.splice(recorders.indexOf(recorder), 1);
      if (recorders.length) return (await globals).flush(timeoutMs);
      state.globals = undefined;
      // The context manager and the propagator stay: the application may have come to rely on them.
      if (providerIsOurs()) trace.disable();
      await (await globals).shutdown(timeoutMs);
    },
  };
}
