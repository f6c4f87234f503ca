// The format of a job's data. test/bullmq/fixtures holds jobs that every later release must run.
import type { ActivationTask, Signal } from '../../src/index.js';
import { Rejection } from './rejections.js';

/**
 * The data of a job. `toQueue` writes it for you. Write it yourself for a job scheduler, a flow, or
 * another kind of producer.
 */
export interface JobData<Payload = unknown> {
  /** The version of this format. A worker fails a job of any other version, without retries. */
  readonly version: 1;
  /** The signal that starts the job's run. */
  readonly signal: Signal<Payload>;
  /** The producer's trace context and baggage, as an OpenTelemetry text map. */
  readonly trace?: Readonly<Record<string, string>>;
}

/** What an attempt that did not finish leaves for the next one. */
export interface Checkpoint {
  /** The job that the checkpoint belongs to. Another job with a copy of the data starts afresh. */
  readonly jobId: string;
  readonly tasks: readonly ActivationTask[];
  readonly context: Readonly<Record<string, unknown>>;
  /**
   * The job's `attemptsMade` when these tasks succeeded. BullMQ adds one as it completes the job.
   */
  readonly succeededAt?: number;
}

export interface StoredData extends JobData {
  readonly resume?: Checkpoint;
}

/** Returns the data, or throws a `Rejection`. */
export function readJobData(data: unknown): StoredData {
  if (!isRecord(data) || data.version === undefined)
    throw malformed('its data has no "version", so it was not written by toQueue');
  if (data.version !== 1) {
    throw new Rejection(
      'version',
      `The job has format version ${JSON.stringify(data.version).slice(0, 40)}, and this worker reads version 1. Upgrade the worker, then retry the job.`,
    );
  }
  if (!isSignal(data.signal)) throw malformed('"signal" must be { collateralName, payload }');
  if (data.resume !== undefined && !isCheckpoint(data.resume))
    throw malformed('"resume" is damaged. Remove it to run the job from its start');
  return data as unknown as StoredData;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function malformed(cause: string): Error {
  return new Rejection('malformed', `The job is malformed: ${cause}.`);
}

function isSignal(value: unknown): boolean {
  return isRecord(value) && typeof value.collateralName === 'string';
}

function isTask(value: unknown): boolean {
  return (
    isRecord(value) &&
    [value.stimulationId, value.neuronId, value.dendriteCollateralName].every(
      (name) => typeof name === 'string',
    ) &&
    isSignal(value.input)
  );
}

function isCheckpoint(value: unknown): boolean {
  return (
    isRecord(value) &&
    typeof value.jobId === 'string' &&
    isRecord(value.context) &&
    Array.isArray(value.tasks) &&
    value.tasks.length > 0 &&
    value.tasks.every(isTask)
  );
}
