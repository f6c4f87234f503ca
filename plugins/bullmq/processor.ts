// The worker's side of a queue. Each attempt at a job is one run:
//
// 1. The processor starts a consumer span (spans.ts) and checks the job's data (job-data.ts).
// 2. If an earlier attempt left a checkpoint, the run resumes from its tasks. Otherwise the run
//    starts from the job's signal.
// 3. The dendrites get a `HeldJob` (job-context.ts), which holds back any move that they ask for.
// 4. If the run leaves tasks unfinished, they are saved as a checkpoint (checkpoint.ts). A held
//    move is made only after that, so no other worker can take the job before its progress is
//    saved.
// 5. In a sandbox, the job's telemetry is flushed (sandbox.ts).
//
// BullMQ acts on what the processor throws (special-errors.ts). An `UnrecoverableError` takes
// precedence, and fails the job without retries. A move or another deferral comes next, and uses no
// attempt. Any other error fails the attempt. If nothing is thrown, the job is completed.
import type { TracerProvider } from '@opentelemetry/api';
import type { Job } from 'bullmq';
import type { CNS, StimulateOptions, Stimulation } from '../../src/index.js';
import { requireRegistry, type MetricsRegistry } from '../common/collector/index.js';
import { inBullmqSandbox, positiveInteger, refuse, requireOptions } from '../common/index.js';
import { checkpointOf, Checkpoints } from './checkpoint.js';
import { HeldJob } from './job-context.js';
import { readJobData, type Checkpoint, type StoredData } from './job-data.js';
import { jobFlusher } from './sandbox.js';
import { JobSpans } from './spans.js';
import { isDeferral, isMoved, isUnrecoverable, unrecoverable } from './special-errors.js';
import { firstWaitMs, waitHistogram } from './wait.js';

/**
 * This is above the limit of `toQueue`, as saved progress repeats a payload for each failed hop.
 */
const MAX_BYTES = 8 * 1024 * 1024;

/** The options of `jobProcessor`. */
export interface JobProcessorOptions {
  /**
   * `parent` (the default) continues the producer's trace. `link` starts a new trace that links to
   * the producer's.
   */
  trace?: 'parent' | 'link';
  /** The registry for `cns_job_wait_seconds`. Without a registry, that metric is not recorded. */
  registry?: MetricsRegistry;
  /** Limits for each job's run. */
  run?: Pick<StimulateOptions, 'concurrency' | 'maxNeuronHops'>;
  /** The largest job data, saved progress included, as JSON. Default 8 MiB. */
  maxBytes?: number;
  /** Where consumer spans come from. By default, the global provider. */
  tracerProvider?: TracerProvider;
}

/**
 * Creates a processor for a BullMQ `Worker`. Each attempt at a job is one run of `cns`, which
 * starts from the job's signal. A retry resumes from the hops that failed.
 *
 * @example
 * ```ts
 * import { Worker } from 'bullmq';
 * import type { CNS } from 'synaptrace';
 * import { jobProcessor } from 'synaptrace/bullmq';
 *
 * declare const billing: CNS;
 *
 * const worker = new Worker('billing', jobProcessor(billing), {
 *   connection: { host: '127.0.0.1', port: 6379 },
 *   concurrency: 20,
 * });
 * ```
 */
export function jobProcessor(
  cns: Pick<CNS, 'stimulate' | 'activate' | 'network'>,
  options: JobProcessorOptions = {},
): (job: Job, token?: string, signal?: AbortSignal) => Promise<void> {
  requireOptions('jobProcessor', options, [
    'trace',
    'registry',
    'run',
    'maxBytes',
    'tracerProvider',
  ]);
  requireOptions('jobProcessor: run', options.run ?? {}, ['concurrency', 'maxNeuronHops']);
  const { trace = 'parent', registry, maxBytes = MAX_BYTES } = options;
  const { concurrency, maxNeuronHops } = options.run ?? {};
  if (typeof cns?.activate !== 'function') refuse('jobProcessor: its first argument', 'a CNS', cns);
  if (trace !== 'parent' && trace !== 'link')
    refuse('jobProcessor: trace', '"parent" or "link"', trace);
  if (concurrency !== undefined) positiveInteger('jobProcessor: run.concurrency', concurrency);
  if (maxNeuronHops !== undefined)
    positiveInteger('jobProcessor: run.maxNeuronHops', maxNeuronHops);
  const checkpoints = new Checkpoints(positiveInteger('jobProcessor: maxBytes', maxBytes));
  const spans = new JobSpans('jobProcessor', options.tracerProvider);
  const flush = inBullmqSandbox() ? jobFlusher(options.tracerProvider) : undefined;
  const waits =
    registry === undefined
      ? undefined
      : waitHistogram(requireRegistry('jobProcessor: registry', registry));

  /** The collaterals that are known to have a subscriber. A CNS's wiring never changes. */
  const subscribed = new Set<string>();

  function start(
    { signal }: StoredData,
    resume: Checkpoint | undefined,
    stimulationContext: HeldJob,
    abortSignal: AbortSignal | undefined,
  ): Stimulation {
    const run = {
      concurrency,
      maxNeuronHops,
      abortSignal,
      stimulationContext,
      suspendOn: isDeferral,
    };
    if (resume) {
      try {
        return cns.activate(resume.tasks, { ...run, contextValues: resume.context });
      } catch (cause) {
        throw unrecoverable(
          `The job's saved progress does not fit this worker's graph. ${(cause as Error).message} Restore that dendrite, or remove "resume" from the job's data to run it from its start.`,
          { cause },
        );
      }
    }
    const name = signal.collateralName;
    if (!subscribed.has(name)) {
      if (!cns.network.getSubscribers(name).length) {
        throw unrecoverable(
          `No neuron of this worker subscribes to collateral ${JSON.stringify(name.slice(0, 200))}.`,
        );
      }
      subscribed.add(name);
    }
    return cns.stimulate(signal, run);
  }

  /** Saves what is left of an unfinished run, and picks the error that the worker acts on. */
  async function unfinished(
    job: Job,
    run: Stimulation,
    held: HeldJob,
    error: Error,
  ): Promise<Error> {
    await checkpoints.save(job, run);
    // The hops' own errors are searched. The run's error may be an AggregateError or an abort, in
    // which BullMQ would recognize none of them.
    const errors = run.getFailedTasks().map((failed) => failed.error);
    const fatal = errors.find(isUnrecoverable);
    if (fatal) return fatal;
    if (HeldJob.hasMove(held)) return HeldJob.move(held);
    return errors.find(isMoved) ?? errors.find(isDeferral) ?? error;
  }

  // BullMQ makes an abort signal only for a processor that declares three parameters.
  return async (job, token, abortSignal) => {
    const waited = firstWaitMs(job);
    if (waited !== undefined) waits?.(job.queueName, waited);
    // A scheduler's jobs are always linked. They all carry the same trace context, so their one
    // trace would never end.
    const span = spans.process(job, trace === 'link' || !!job.repeatJobKey, waited);
    let run: Stimulation | undefined;
    try {
      const data = readJobData(job.data);
      const resume = checkpointOf(job, data);
      const held = new HeldJob(job, token!);
      run = span.around(() => start(data, resume, held, abortSignal));
      try {
        await run.waitUntilComplete();
      } catch (error) {
        // With no task left, the job was cancelled too late to stop any of its work.
        if (run.getFailedTasks().length) throw await unfinished(job, run, held, error as Error);
      }
      if (HeldJob.hasMove(held)) throw await HeldJob.move(held);
      if (resume) await checkpoints.close(job, resume);
      span.end();
    } catch (thrown) {
      const error = thrown as Error;
      if (isDeferral(error)) span.defer(error);
      else span.fail(error, run ? "The job's run failed." : error.message);
      throw error;
    } finally {
      if (flush) await flush();
    }
  };
}
