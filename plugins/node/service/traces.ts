// Chooses how start() makes spans: with the recorder as the tracer provider, with the recorder
// beside another provider, through that provider, or not at all.
import type { Resource } from '@opentelemetry/resources';
import { refuse, within } from '../../common/index.js';
import {
  NOWHERE,
  createRecorder,
  processResource,
  type Recorder,
  type RecorderOptions,
} from '../../recorder/pipeline/index.js';
import type { SpanWatcher } from '../../recorder/span/index.js';
import { spoolSettings } from '../../recorder/spool/index.js';
import { startContext, findProvider, joinSdk, shared, sharedWatcher } from '../sdk/index.js';
import { exporterFromEnv } from './exporter.js';
import type { Settings } from './options.js';
import { flushTheirs, throughProvider } from './other-provider.js';
import { besideSentry, sentryOwnsContext } from './sentry.js';
import type { Sources } from './sources.js';

/** The part of `observe()`'s options that concerns traces. */
export interface TraceOptions extends RecorderOptions {
  /** The `service.name` of the traces. Default `OTEL_SERVICE_NAME`. */
  serviceName?: string;
  /**
   * With `auto`, a tracer provider that is already registered makes the spans of runs and hops. With
   * `recorder`, the recorder makes them even then. Default `SYNAPTRACE_MODE`, or `auto`.
   */
  mode?: 'auto' | 'recorder';
}

export interface Traces extends Pick<Recorder, 'stats'> {
  readonly mode: 'recorder' | 'provider' | 'off';
  /** Whether the global tracer provider is ours. */
  readonly ownsProvider: boolean;
  readonly resource: Resource;
  readonly serviceName: string;
  /** Settles when the SDK has started, or could not. */
  readonly ready: Promise<unknown>;
  /** Also shows the application's spans to `watcher`, until the returned function is called. */
  watch(watcher: SpanWatcher): () => void;
  flush(timeoutMs: number): Promise<void>;
  /** Cuts the open runs at once, and exports. The caller then detaches the sources. */
  shutdown(timeoutMs: number): Promise<void>;
}

export function startTraces(sources: Sources, settings: Settings): Traces {
  const { owner, options, disabled, standby } = settings;
  const { serviceName: name } = options;
  if (name !== undefined && (typeof name !== 'string' || !name.trim())) {
    refuse(`${owner}: serviceName`, 'a non-empty string', name);
  }
  spoolSettings(owner, options.spool);
  const resource = processResource(owner, options.resource, name);
  const idle: Traces = {
    mode: 'off',
    ownsProvider: false,
    resource,
    serviceName: String(resource.attributes['service.name']),
    ready: Promise.resolve(),
    watch: () => () => {},
    async flush() {},
    async shutdown() {},
    stats: () => ({ exported: 0, dropped: 0, sampledOut: 0, buffered: 0 }),
  };
  if (disabled) return idle;
  const provider = findProvider(owner);
  if (provider !== 'unusable') startContext();
  if (provider === 'theirs' && options.mode !== 'recorder')
    return { ...idle, mode: 'provider', ...throughProvider(sources, settings) };
  // Another SDK then holds the spans above and below ours, so it is flushed with the recorder.
  const beside = provider === 'theirs';
  const withSentry = beside && sentryOwnsContext();
  const sharesSampler = beside && !withSentry;

  const exporter = options.exporter ?? exporterFromEnv();
  // With nowhere to send them no trace counts as kept, so no exemplar points at one.
  const keep = exporter === NOWHERE ? { ratio: 0, errors: false } : options.keep;
  // The spool stays off then too, because it would hand its traces to that exporter.
  const spool = exporter === NOWHERE ? undefined : options.spool;
  const { decisions, watchers } = shared();
  const recorder = createRecorder(
    owner,
    { ...options, exporter, keep, resource, spool, sharesSampler },
    decisions,
    sharedWatcher(),
  );
  const sdk = provider === 'ours' ? joinSdk(recorder, resource, standby) : undefined;
  sources.addSole(withSentry ? besideSentry(owner, recorder) : recorder);
  return {
    ...idle,
    mode: 'recorder',
    ownsProvider: sdk !== undefined,
    ready: sdk?.ready ?? idle.ready,
    watch(watcher) {
      watchers.add(watcher);
      return () => void watchers.delete(watcher);
    },
    async flush(timeoutMs) {
      await Promise.all([recorder.flush({ timeoutMs }), beside && flushTheirs(timeoutMs)]);
    },
    stats: recorder.stats,
    async shutdown(timeoutMs) {
      await Promise.all([
        recorder.shutdown({ timeoutMs }),
        beside && flushTheirs(timeoutMs),
        sdk && within(timeoutMs, sdk.leave(timeoutMs)),
      ]);
    },
  };
}
