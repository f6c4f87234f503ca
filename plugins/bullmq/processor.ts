import type { TracerProvider } from '@opentelemetry/api';
import type { Job } from 'bullmq';
import type { CNS, StimulateOptions, Stimulation } from '../../src/index.js';
import { requireRegistry, type MetricsRegistry } from '../common/collector/index.js';
import { positiveInteger, refuse, requireOptions } from '../common/index.js';
import { checkpointOf, Checkpoints } from './checkpoint.js';
import { HeldJob } from './job-context.js';
import { readJobData, type Checkpoint, type StoredData } from './job-data.js';
import { JobSpans } from './spans.js';
import { isDeferral, isMoved, isUnrecoverable, unrecoverable } from './special-errors.js';
import { firstWaitMs, waitHistogram } from './wait.js';

/** Above the limit of `toQueue`, since saved progress holds a payload again for each failed hop. */
const MAX_BYTES = 8 * 1024 * 1024;

/** The options of `jobProcessor`. */
export interface JobProcessorOptions {
  /** `parent` (the default) continues the producer's trace. `link` starts one that points at it. */
  trace?: 'parent' | 'link';
  /** Where `cns_job_wait_seconds` goes. Without it, the metric is not kept. */
  registry?: MetricsRegistry;
  /** Limits for each job's run. */
  run?: Pick<StimulateOptions, 'concurrency' | 'maxNeuronHops'>;
  /** The largest job data, saved progress included, as JSON. Default 8 MiB. */
  maxBytes?: number;
  /** Where consumer spans come from. By default, the global provider. */
  tracerProvider?: TracerProvider;
}

/** A processor for a BullMQ `Worker`. Each attempt is a run; a retry resumes from the failed hops. */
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

  /** Saves what is left of a run that did not finish, and picks the error that the worker acts on. */
  async function unfinished(
    job: Job,
    run: Stimulation,
    held: HeldJob,
    error: Error,
  ): Promise<Error> {
    await checkpoints.save(job, run);
    // Not the run's error: in an AggregateError, or behind an abort, BullMQ would see none of them.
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
    // Every job of a scheduler carries the same context, and their one trace would never end.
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
    }
  };
}
