// Builds a recorder from its parts. life-cycle.ts then runs and stops them.
import type { TracerProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { Sampler, SpanExporter, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { Listener } from '../../../src/index.js';
import { hookListener, positiveInteger, refuse } from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import {
  SPAN_OPTIONS,
  OpenRuns,
  spanHooks,
  SpanPolicy,
  type SpanOptions,
} from '../../spans/hooks/index.js';
import { SCOPE } from '../../spans/index.js';
import { UncaughtErrors } from '../exit/index.js';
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
import {
  OpenSpans,
  graphSpans,
  runSpansOf,
  spanLimitsFromEnv,
  tracersOf,
  type SpanWatcher,
} from '../span/index.js';
import { Spool, spoolSettings, type SpoolOptions } from '../spool/index.js';
import { startLifeCycle } from './life-cycle.js';

/** The options of `recorder()`. */
export interface RecorderOptions extends SpanOptions {
  /** Where kept spans are sent. Any span exporter works. Default `otlpExporter()`. */
  exporter?: SpanExporter;
  /**
   * Resource attributes, which are added to those of this process, `OTEL_SERVICE_NAME` and
   * `OTEL_RESOURCE_ATTRIBUTES`.
   */
  resource?: Resource;
  /** Which traces are exported. By default, all of them are. */
  keep?: KeepOptions;
  /**
   * The most ended spans in memory. Past this, healthy traces are dropped first. Default
   * `OTEL_BSP_MAX_QUEUE_SIZE`, or 100,000.
   */
  maxBufferedSpans?: number;
  /**
   * The most memory that ended spans may take. Whichever of the two bounds is reached first
   * applies. Default 64 MiB.
   */
  maxBufferedBytes?: number;
  /**
   * How long a process that crashes or calls `process.exit()` may take to deliver what is kept. 0
   * turns that off. It has no effect with an `exporter` other than `otlpExporter()`. Default 2,000.
   */
  exitTimeoutMs?: number;
  /**
   * Also writes failed, cut and long-open traces to a folder, from which the next process sends what
   * is left. It covers SIGKILL, and an outage that outlasts the process. Off by default.
   */
  spool?: SpoolOptions;
}

export const RECORDER_OPTIONS = [
  'exporter',
  'resource',
  'keep',
  'maxBufferedSpans',
  'maxBufferedBytes',
  'exitTimeoutMs',
  'spool',
  ...SPAN_OPTIONS,
] as const;

/** A listener that records every hop, and exports the traces worth keeping. */
export interface Recorder extends Listener {
  /**
   * A tracer provider to use in place of an SDK's. Its spans cost as little as those of hops, and
   * are kept or sampled out with them.
   */
  readonly tracerProvider: TracerProvider;
  /**
   * A span processor for the application's SDK, to use in place of that SDK's exporter. The SDK's
   * spans are then kept or sampled out with those of the hops.
   */
  readonly spanProcessor: SpanProcessor;
  /**
   * A sampler for the application's SDK. It makes the SDK record unsampled spans too, so that a
   * failed trace is complete.
   */
  readonly sampler: Sampler;
  /**
   * Exports all kept spans, and waits for those in flight too. It waits for up to `timeoutMs`
   * (default 30,000), and never rejects.
   */
  flush(options?: { timeoutMs?: number }): Promise<void>;
  /**
   * Ends the spans of open runs, exports for up to `timeoutMs` (default 3,000), and stops the
   * recorder. It never rejects.
   */
  shutdown(options?: { timeoutMs?: number }): Promise<void>;
  /** Returns how many spans have been exported, dropped and sampled out, and how many wait. */
  stats(): RecorderStats;
}

/**
 * Builds and starts a recorder. `owner` names the function that the user called, for messages about
 * its options. `sharesSampler` says that another SDK samples by `OTEL_TRACES_SAMPLER` too.
 */
export function createRecorder(
  owner: string,
  options: RecorderOptions & { resource: Resource; sharesSampler?: boolean },
  decisions: Decisions,
  watcher?: SpanWatcher,
): Recorder {
  const { exporter = otlpExporter(), resource, exitTimeoutMs = 2000 } = options;
  const keep = keepPolicy(owner, options.keep);
  const bounds = boundsOf(owner, options);
  const spooling = spoolSettings(owner, options.spool);
  if (typeof exporter?.export !== 'function')
    refuse(`${owner}: exporter`, 'a SpanExporter', exporter);
  if (!Number.isInteger(exitTimeoutMs) || exitTimeoutMs < 0)
    refuse(`${owner}: exitTimeoutMs`, 'a whole number of milliseconds, or 0', exitTimeoutMs);
  const policy = new SpanPolicy(owner, options);

  // An ended span waits in the store for the tail sampler's decision. A kept span is encoded into
  // the queue, and the loop sends it to the destination.
  const counts = new SpanCounts();
  const destination = destinationOf(exporter, bounds);
  const spool = spooling && new Spool(spooling, counts);
  const queue = new ExportQueue(bounds, destination.batch, spool);
  const loop = new ExportLoop(queue, destination, counts);
  const store = new SpanStore(bounds, queue, counts, () => loop.onQueued());
  const sampler = new HeadSampler(keep.ratio, options.sharesSampler);
  const tail: TailSampler = new TailSampler(keep, store, {
    decisions,
    warnings: counts.warnings,
    recordsAll: sampler.recordsAll,
    openSpans: () => [...open.read(), ...runSpansOf(openRuns)],
  });
  const open = new OpenSpans(tail, bounds.maxBytes);
  const recording = { sink: tail, open, sampler, resource, limits: spanLimitsFromEnv(), watcher };
  const getTracer = tracersOf(recording);
  const tracer = getTracer(SCOPE.name, SCOPE.version);
  const maker = graphSpans(recording, tracer.origin);
  const openRuns = new OpenRuns();
  const uncaught = new UncaughtErrors(tracer, openRuns, open, policy.redact);

  spool?.start({ bounds, queue, loop });
  const { flush, shutdown } = startLifeCycle({
    openRuns,
    openSpans: open,
    tail,
    loop,
    counts,
    exporter,
    spool,
    uncaught,
    exitTimeoutMs,
  });

  const listener = hookListener(
    owner,
    () => ({
      ...spanHooks(maker, policy, openRuns),
      delivery: counts,
    }),
    { redact: options.redact },
  );
  const ending = { forceFlush: () => flush(), shutdown: () => shutdown() };
  return Object.assign(listener, {
    tracerProvider: { getTracer, ...ending },
    spanProcessor: { ...sdkSpans(recording), ...ending },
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
