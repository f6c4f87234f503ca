import type { JobsOptions, Queue } from 'bullmq';
import { CNSError } from '../../src/index.js';
import { Connection } from './connection.js';
import type { JobData } from './job-data.js';

/**
 * The error of a `toQueue` hop that could not add its job. `details.reason` says why:
 *
 * - `payload`: the job's data is too large, or would not survive JSON. No job was sent.
 * - `unavailable`: Redis is not connected, or has stopped answering. No job was sent.
 * - `timeout`: Redis did not answer in time. The job may still arrive.
 * - `failed`: BullMQ threw, and its error is the `cause`. If a connection broke, the job may still
 *   arrive.
 *
 * @example
 * ```ts
 * import type { CNS, Signal } from 'synaptrace';
 * import { EnqueueError } from 'synaptrace/bullmq';
 *
 * declare const cns: CNS;
 * declare const order: Signal;
 *
 * try {
 *   await cns.stimulate(order).waitUntilComplete();
 * } catch (error) {
 *   if (!(error instanceof EnqueueError)) throw error;
 *   console.warn(`The job was not confirmed: ${error.details?.reason}`);
 * }
 * ```
 */
export class EnqueueError extends CNSError<{
  queue: string;
  reason: 'payload' | 'unavailable' | 'timeout' | 'failed';
}> {
  override name = 'EnqueueError';
}

/** The part of a BullMQ `Queue` that `toQueue` uses. */
export interface Destination extends Pick<Queue, 'name' | 'isPaused'> {
  /** BullMQ's `Queue.add`. Each job is named after its signal's collateral. */
  add(name: string, data: JobData, options?: JobsOptions): Promise<{ id?: string }>;
}

/**
 * Adds jobs under a deadline. While Redis is unreachable, its client queues commands without limit,
 * and sends them when Redis is back. After one timeout, the sender therefore hands the client no
 * more jobs until Redis answers again.
 */
export class Sender {
  /** The time of the timeout, or of the last probe since. It is undefined while Redis answers. */
  #askedAt: number | undefined;
  readonly #connection: Connection;

  constructor(
    readonly queue: Destination,
    readonly timeoutMs: number,
  ) {
    this.#connection = new Connection(queue);
  }

  /** Adds a job, and resolves to the job's id. */
  send(data: JobData, options: JobsOptions | undefined): Promise<string | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#askedAt !== undefined) {
        this.#probe(this.#askedAt);
        throw this.error(data, 'unavailable', 'Redis has stopped answering');
      }
      const whyUnsent = this.#connection.before();
      const adding = this.queue.add(data.signal.collateralName, data, options);
      const timer = setTimeout(() => {
        this.#askedAt ??= performance.now();
        const text = `Redis did not answer within ${this.timeoutMs} ms. The job may still arrive`;
        reject(this.error(data, 'timeout', text));
      }, this.timeoutMs);
      adding.then(
        (job) => {
          clearTimeout(timer);
          this.#askedAt = undefined;
          resolve(job.id);
        },
        (cause: Error) => {
          clearTimeout(timer);
          this.#askedAt = undefined;
          const unsent = whyUnsent(cause);
          const text = unsent ?? `${cause?.message}`.replace(/\.$/, '');
          reject(this.error(data, unsent ? 'unavailable' : 'failed', text, { cause }));
        },
      );
    });
  }

  error(
    { signal }: JobData,
    reason: NonNullable<EnqueueError['details']>['reason'],
    text: string,
    options?: ErrorOptions,
  ): EnqueueError {
    const queue = this.queue.name;
    const message = `Could not add "${signal.collateralName}" to queue "${queue}": ${text}.`;
    return new EnqueueError(message, { queue, reason }, options);
  }

  /**
   * Checks whether Redis is back, at most once per timeout. Waiting for the late job is not enough,
   * because a client may drop a command and never settle it.
   */
  #probe(askedAt: number): void {
    if (performance.now() - askedAt < this.timeoutMs) return;
    this.#askedAt = performance.now();
    const answered = (): void => (this.#askedAt = undefined);
    this.queue.isPaused().then(answered, answered);
  }
}
