import { Queue, Worker, type Job, type JobsOptions, type WorkerOptions } from 'bullmq';
import type { CNS, Signal } from 'synaptrace';
import { jobProcessor, type JobProcessorOptions } from 'synaptrace/bullmq';
import { startRedis, until, type Redis } from '../../backends/index.js';

/** One Redis for a suite. The queues and workers that a test opens are closed after it. */
export function rig(settings: Parameters<typeof startRedis>[0] = {}) {
  let redis: Redis;
  let count = 0;
  const open: { close(force?: boolean): Promise<void> }[] = [];
  /** What the workers emitted as `error`, such as a job that was moved twice. */
  const workerErrors: Error[] = [];

  beforeAll(async () => {
    redis = await startRedis(settings);
  });
  afterEach(async () => {
    for (const each of open.splice(0).reverse()) await each.close();
    jest.restoreAllMocks();
    expect(workerErrors.splice(0)).toEqual([]);
  });

  return {
    workerErrors,
    get redis() {
      return redis;
    },
    queue(connection: object = {}, name = `queue-${++count}`): Queue {
      const queue = new Queue(name, {
        connection: { ...redis.connection, retryStrategy: () => 50, ...connection },
      });
      open.push(queue.on('error', () => {}));
      return queue;
    },
    worker(
      queue: Queue,
      cns: CNS<any>,
      options?: JobProcessorOptions,
      workerOptions?: Partial<WorkerOptions>,
    ): Worker {
      const worker = new Worker(queue.name, jobProcessor(cns, options), {
        connection: redis.connection,
        ...workerOptions,
      });
      open.push(worker.on('error', (error) => workerErrors.push(error)));
      return worker;
    },
  };
}

export function add(queue: Queue, signal: Signal, options?: JobsOptions): Promise<Job> {
  return queue.add(signal.collateralName, { version: 1, signal }, options);
}

/** Waits until the job is in `state`, and gives it as Redis has it then. */
export async function reaches(queue: Queue, job: { id?: string }, state: string): Promise<Job> {
  await until(
    async () => {
      const now = await queue.getJobState(job.id!);
      if (now === state) return true;
      throw new Error(`it is ${now}: ${(await queue.getJob(job.id!))?.failedReason}`);
    },
    { intervalMs: 10, what: `job ${job.id} to be ${state}` },
  );
  return (await queue.getJob(job.id!))!;
}
