// The worker's side of a queue. Each attempt at a job is one run:
//
// 1. The processor starts a consumer span (spans.ts) and checks the job's data (job-data.ts). A job
//    that cannot run is rejected (rejections.ts).
// 2. If an earlier attempt left a checkpoint, the run resumes from its tasks. Otherwise the run
//    starts from the job's signal.
// 3. The dendrites get a `HeldJob` (job-context.ts), which holds back any move that they ask for.
// 4. If the run leaves tasks unfinished, they are saved as a checkpoint (checkpoint.ts). A held
//    move is made only after that, so no other worker can take the job before its progress is
//    saved.
// 5. In a sandbox, the job's telemetry is flushed (sandbox.ts).
//
// BullMQ acts on what the processor throws (worker-error.ts), so the special errors are first found
// wherever they lie (special-errors.ts, hop-errors.ts). An `UnrecoverableError` takes precedence, and
// fails the job without retries. A move, an overload (overload.ts) or another deferral comes next,
// and uses no attempt. Any other error fails the attempt. If nothing is thrown, the job is completed.
import type { TracerProvider } from '@opentelemetry/api';
import type { Job } from 'bullmq';
import type { CNS, StimulateOptions, Stimulation } from '../../src/index.js';
import { requireRegistry, type MetricsRegistry } from '../common/collector/index.js';
import { inBullmqSandbox, positiveInteger, refuse, requireOptions } from '../common/index.js';
import { checkpointOf, Checkpoints } from './checkpoint.js';
import { HopErrors } from './hop-errors.js';
import { HeldJob } from './job-context.js';
import { readJobData, type Checkpoint, type StoredData } from './job-data.js';
import { backOff } from './overload.js';
import { Rejection, Rejections } from './rejections.js';
import { jobFlusher } from './sandbox.js';
import { JobSpans } from './spans.js';
import { deferralOf, firstMoved, kindOf, neverRetry } from './special-errors.js';
import { FirstWaits, waitHistogram } from './wait.js';
import { forWorker } from './worker-error.js';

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
  /**
   * The registry for `cns_job_wait_seconds` and `cns_jobs_rejected_total`. Without one, no wait is
   * recorded, and rejected jobs are counted only if `queueMetrics` watches the queue in this process.
   */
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
 * starts from the job's signal. A retry resumes from the hops that failed. A job that meets a
 * `CNSOverloadError` is delayed, and uses no attempt.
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
  if (registry !== undefined) requireRegistry('jobProcessor: registry', registry);
  const recordWait = registry && waitHistogram(registry);
  const waits = new FirstWaits();
  const rejections = new Rejections(registry);

  /** The collaterals that are known to have a subscriber. A CNS's wiring never changes. */
  const subscribed = new Set<string>();

  function start(
    { signal }: StoredData,
    resume: Checkpoint | undefined,
    stimulationContext: HeldJob,
    { suspendOn }: HopErrors,
    abortSignal: AbortSignal | undefined,
  ): Stimulation {
    const run = {
      concurrency,
      maxNeuronHops,
      abortSignal,
      stimulationContext,
      suspendOn,
      neverRetry,
    };
    if (resume) {
      try {
        return cns.activate(resume.tasks, { ...run, contextValues: resume.context });
      } catch (cause) {
        throw new Rejection(
          'progress',
          `The job's saved progress does not fit this worker's graph. ${(cause as Error).message} Restore that neuron's dendrites, or remove "resume" from the job's data to run it from its start.`,
          { cause },
        );
      }
    }
    const name = signal.collateralName;
    if (!subscribed.has(name)) {
      if (!cns.network.getSubscribers(name).length) {
        throw new Rejection(
          'no_subscriber',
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
    hopErrors: HopErrors,
    error: Error,
  ): Promise<Error> {
    HeldJob.release(held);
    // A run that was refused has done nothing, so the job's data still says what is left.
    const refused = !hopErrors.any && kindOf(error) === 'CNSOverloadError';
    if (!refused) await checkpoints.save(job, run);
    // The hops' errors are searched too, because the error of an aborted run names none of them.
    const found = hopErrors.find([...run.getFailedTasks().map((failed) => failed.error), error]);
    const fatal = found.get('UnrecoverableError');
    if (fatal) return fatal;
    const overload = found.get('CNSOverloadError');
    if (overload) HeldJob.delay(held, await backOff(job));
    if (HeldJob.hasMove(held)) return HeldJob.move(held, overload);
    return firstMoved(found) ?? found.get('RateLimitError') ?? error;
  }

  // BullMQ makes an abort signal only for a processor that declares three parameters.
  return async (job, token, abortSignal) => {
    rejections.meet(job.queueName);
    const wait = waits.of(job);
    const waited = typeof wait === 'object' ? await wait : wait;
    if (waited !== undefined) recordWait?.(job.queueName, waited);
    // A scheduler's jobs are always linked. They all carry the same trace context, so their one
    // trace would never end.
    const span = spans.process(job, trace === 'link' || !!job.repeatJobKey, waited);
    let run: Stimulation | undefined;
    try {
      const data = readJobData(job.data);
      const resume = checkpointOf(job, data);
      const held = new HeldJob(job, token!);
      const hopErrors = new HopErrors();
      run = span.around(() => start(data, resume, held, hopErrors, abortSignal));
      try {
        await run.waitUntilComplete();
      } catch (error) {
        // With no task left, the job was cancelled too late to stop any of its work.
        if (run.getFailedTasks().length)
          throw await unfinished(job, run, held, hopErrors, error as Error);
      }
      if (HeldJob.hasMove(held)) throw await HeldJob.move(held);
      if (resume) await checkpoints.close(job, resume);
      span.end();
    } catch (thrown) {
      const error = thrown as Error;
      const deferral = deferralOf(error);
      if (deferral) span.defer(deferral);
      else span.fail(error, run ? "The job's run failed." : error.message);
      if (!run && error instanceof Rejection) rejections.count(job.queueName, error);
      throw await forWorker(job, error);
    } finally {
      if (flush) await flush();
    }
  };
}
