import type { TracerProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { Sampler, SpanExporter, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { Listener } from '../../../src/index.js';
import {
  FLUSH_TIMEOUT_MS,
  SHUTDOWN_TIMEOUT_MS,
  hookListener,
  now,
  positiveInteger,
  refuse,
  timeoutOf,
  unwatchExit,
  watchExit,
  within,
} from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import {
  SPAN_OPTIONS,
  OpenRuns,
  spanHooks,
  SpanPolicy,
  type SpanOptions,
} from '../../spans/hooks/index.js';
import { SCOPE } from '../../spans/index.js';
import {
  ExportLoop,
  ExportQueue,
  SpanCounts,
  destinationOf,
  type Bounds,
  type RecorderStats,
} from '../export/index.js';
import { otlpExporter } from '../otlp/index.js';
import {
  HeadSampler,
  SpanStore,
  TailSampler,
  keepPolicy,
  sdkSpans,
  type Decisions,
  type KeepOptions,
} from '../sampling/index.js';
import { graphSpans, spanLimitsFromEnv, tracersOf, type SpanWatcher } from '../span/index.js';

/** The options of `recorder()`. */
export interface RecorderOptions extends SpanOptions {
  /** Any span exporter. Default `otlpExporter()`. */
  exporter?: SpanExporter;
  /** Added to what this process, `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` say. */
  resource?: Resource;
  /** Which traces are exported. By default all. */
  keep?: KeepOptions;
  /** The most ended spans in memory. Past it, healthy traces are dropped first. Default 100,000. */
  maxBufferedSpans?: number;
  /** The most memory that ended spans take. Whichever bound is reached first applies. Default 64 MiB. */
  maxBufferedBytes?: number;
}

export const RECORDER_OPTIONS = [
  'exporter',
  'resource',
  'keep',
  'maxBufferedSpans',
  'maxBufferedBytes',
  ...SPAN_OPTIONS,
] as const;

/** A listener that records every hop, and exports the traces worth keeping. */
export interface Recorder extends Listener {
  /** In place of an SDK's provider: its spans cost as little as hops' do, and are kept with them. */
  readonly tracerProvider: TracerProvider;
  /** For the application's SDK, in place of its exporter: its spans are then kept with the hops'. */
  readonly spanProcessor: SpanProcessor;
  /** For the application's SDK: it also records unsampled spans, so that a failed trace is whole. */
  readonly sampler: Sampler;
  /** Exports all kept spans, those in flight included. Waits `timeoutMs` (default 30,000). Never rejects. */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /** Ends open spans, exports for up to `timeoutMs` (default 3,000), and stops. Never rejects. */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  stats(): RecorderStats;
}

/** `owner` is the function that the user called, for messages about its options. */
export function createRecorder(
  owner: string,
  options: RecorderOptions & { resource: Resource },
  decisions: Decisions,
  watcher?: SpanWatcher,
): Recorder {
  const { exporter = otlpExporter(), resource } = options;
  const keep = keepPolicy(owner, options.keep);
  const bounds = boundsOf(owner, options);
  if (typeof exporter?.export !== 'function')
    refuse(`${owner}: exporter`, 'a SpanExporter', exporter);
  const policy = new SpanPolicy(owner, options);

  // An ended span waits in the store for the tail sampler's decision. If kept, it becomes bytes in
  // the queue, which the loop sends to the destination.
  const counts = new SpanCounts();
  const destination = destinationOf(exporter, bounds);
  const queue = new ExportQueue(bounds, destination.batch);
  const loop = new ExportLoop(queue, destination, counts);
  const store = new SpanStore(bounds, queue, counts, () => loop.onQueued());
  const tail = new TailSampler(keep, decisions, store);
  const sampler = new HeadSampler();
  const recording = { sink: tail, sampler, resource, limits: spanLimitsFromEnv(), watcher };
  const getTracer = tracersOf(recording);
  const maker = graphSpans(recording, getTracer(SCOPE.name, SCOPE.version).origin);
  const openRuns = new OpenRuns();

  const timer = setInterval(
    () => {
      tail.sweep(now());
      loop.tick();
    },
    envInteger('OTEL_BSP_SCHEDULE_DELAY', 0) ?? 1000,
  ).unref();

  async function flush(given?: { timeoutMs?: number }): Promise<void> {
    const timeoutMs = timeoutOf(given, FLUSH_TIMEOUT_MS);
    tail.sweep(now());
    await within(
      timeoutMs,
      loop.flush(timeoutMs).then(() => exporter.forceFlush?.()),
    );
  }

  function endEverything(): void {
    openRuns.cut();
    tail.sweep(now());
    tail.decideAll();
  }

  async function lastExport(timeoutMs: number): Promise<void> {
    await loop.flush(timeoutMs);
    await loop.cancel();
  }

  /** The export itself leads to another `beforeExit`, which must find nothing new to do. */
  let recordedAtExit = 0;
  function beforeExit(): void {
    endEverything();
    const recorded = Object.values(counts.stats()).reduce(
      (sum: number, count: number) => sum + count,
    );
    if (counts.buffered && recorded !== recordedAtExit) void lastExport(SHUTDOWN_TIMEOUT_MS);
    recordedAtExit = recorded;
  }
  function exit(): void {
    if (!counts.buffered) return;
    counts.warnings.once(
      'away',
      () =>
        `The process is ending with ${counts.buffered} spans not exported. Await shutdown() before process.exit().`,
    );
  }
  const unsent = { beforeExit, exit };
  watchExit(unsent);

  let stopped: Promise<void> | undefined;
  async function stop(timeoutMs: number): Promise<void> {
    const deadline = performance.now() + timeoutMs;
    clearInterval(timer);
    unwatchExit(unsent);
    endEverything();
    tail.close();
    await lastExport(timeoutMs);
    loop.abandon();
    await within(
      deadline - performance.now(),
      Promise.resolve().then(() => exporter.shutdown()),
    );
  }
  const shutdown: Recorder['shutdown'] = (given) =>
    (stopped ??= stop(timeoutOf(given, SHUTDOWN_TIMEOUT_MS)));

  const listener = hookListener(owner, () => ({
    ...spanHooks(maker, policy, openRuns),
    delivery: counts,
  }));
  const ending = { forceFlush: () => flush(), shutdown: () => shutdown() };
  return Object.assign(listener, {
    tracerProvider: { getTracer, ...ending },
    spanProcessor: { ...sdkSpans(tail), ...ending },
    sampler,
    flush,
    shutdown,
    stats: () => counts.stats(),
  });
}

function boundsOf(owner: string, options: RecorderOptions): Bounds {
  const {
    maxBufferedSpans = envInteger('OTEL_BSP_MAX_QUEUE_SIZE') ?? 100_000,
    maxBufferedBytes = 64 * 2 ** 20,
  } = options;
  return {
    maxSpans: positiveInteger(`${owner}: maxBufferedSpans`, maxBufferedSpans),
    maxBytes: positiveInteger(`${owner}: maxBufferedBytes`, maxBufferedBytes),
  };
}
