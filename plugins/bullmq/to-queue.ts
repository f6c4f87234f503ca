import type { TracerProvider } from '@opentelemetry/api';
import type { JobsOptions } from 'bullmq';
import {
  neuron,
  type AnyCollateral,
  type Neuron,
  type PayloadOf,
  type Signal,
} from '../../src/index.js';
import { MAX_TIMER_MS, positiveInteger, refuse, requireOptions } from '../common/index.js';
import type { JobData } from './job-data.js';
import { jsonProblem } from './json.js';
import { Sender, type Destination } from './sender.js';
import { JobSpans } from './spans.js';

const MAX_BYTES = 1024 * 1024;

/** The options of `toQueue`. */
export interface ToQueueOptions<C extends AnyCollateral = AnyCollateral> {
  /** A BullMQ `Queue`. The application opens and closes it. */
  queue: Destination;
  /** Each signal on one of these collaterals becomes a job, which is named after the collateral. */
  collaterals: readonly C[];
  /** BullMQ's options for each job, such as `attempts`. A function can give each job a `jobId`. */
  jobOptions?: JobsOptions | ((signal: Signal<PayloadOf<C>>) => JobsOptions);
  /** How long a hop waits for Redis before it fails. Default 5,000. */
  timeoutMs?: number;
  /** The largest job data, as JSON. Default 1 MiB. */
  maxBytes?: number;
  /** Where producer spans come from. By default, the global provider. */
  tracerProvider?: TracerProvider;
}

/**
 * Creates a neuron that turns signals into BullMQ jobs. Its hop ends when Redis has the job, and
 * fails with an `EnqueueError` if the job is not confirmed. A worker runs the jobs with
 * `jobProcessor`.
 *
 * @example
 * ```ts
 * import { Queue } from 'bullmq';
 * import { CNS, collateral } from 'synaptrace';
 * import { toQueue } from 'synaptrace/bullmq';
 *
 * const orderPlaced = collateral<{ orderId: string }>('order:placed');
 * const queue = new Queue('billing', { connection: { host: '127.0.0.1', port: 6379 } });
 *
 * const cns = new CNS([
 *   toQueue('to-billing', { queue, collaterals: [orderPlaced], jobOptions: { attempts: 5 } }),
 * ]);
 * await cns.stimulate(orderPlaced.createSignal({ orderId: 'A-17' })).waitUntilComplete();
 * ```
 */
export function toQueue<C extends AnyCollateral>(
  name: string,
  options: ToQueueOptions<C>,
): Neuron<Record<never, never>, PayloadOf<C>> {
  if (Object(options) !== options) refuse('toQueue: its second argument', 'an object', options);
  requireOptions('toQueue', options, [
    'queue',
    'collaterals',
    'jobOptions',
    'timeoutMs',
    'maxBytes',
    'tracerProvider',
  ]);
  const { queue, collaterals, jobOptions, timeoutMs = 5000, maxBytes = MAX_BYTES } = options;
  if (typeof queue?.add !== 'function') refuse('toQueue: queue', 'a BullMQ Queue', queue);
  if (!Array.isArray(collaterals) || !collaterals.length)
    refuse('toQueue: collaterals', 'an array of at least one collateral', collaterals);
  if (jobOptions !== undefined && Object(jobOptions) !== jobOptions)
    refuse('toQueue: jobOptions', 'an object or a function', jobOptions);
  positiveInteger('toQueue: timeoutMs', timeoutMs);
  positiveInteger('toQueue: maxBytes', maxBytes);
  const sender = new Sender(queue, Math.min(timeoutMs, MAX_TIMER_MS));
  const spans = new JobSpans('toQueue', options.tracerProvider);

  async function enqueue(signal: Signal<PayloadOf<C>>): Promise<void> {
    const chosen = typeof jobOptions === 'function' ? jobOptions(signal) : jobOptions;
    const span = spans.send(queue.name);
    try {
      const data: JobData = { version: 1, signal, trace: span.inject() };
      const problem = jsonProblem(data, maxBytes);
      if (problem) throw sender.error(data, 'payload', problem);
      span.end(await span.around(() => sender.send(data, chosen)));
    } catch (error) {
      span.fail(error as Error, 'The job was not confirmed.');
      throw error;
    }
  }

  const result = neuron(name);
  // Two collaterals with one name are one channel, and a signal must give one job.
  for (const collateral of new Map<string, C>(collaterals.map((c) => [c?.name, c])).values()) {
    result.dendrite({
      collateral,
      response: (payload) => enqueue({ collateralName: collateral.name, payload }),
    });
  }
  return result as Neuron<Record<never, never>, PayloadOf<C>>;
}
