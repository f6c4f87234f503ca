import { once } from 'node:events';
import { join } from 'node:path';
import { Queue, Worker, type JobsOptions } from 'bullmq';
import { describeWith, startRedis } from '../backends/index.js';
import { add, reaches } from './support/index.js';

jest.setTimeout(90_000);

describeWith(['redis'], 'a sandboxed processor', () => {
  let queue: Queue;
  let worker: Worker;
  const errors: Error[] = [];
  const send = (payload: string, options?: JobsOptions) =>
    add(queue, { collateralName: 'start', payload }, options);

  // One sandbox serves all tests, because it takes seconds to start.
  beforeAll(async () => {
    const { connection } = await startRedis();
    queue = new Queue('sandboxed', { connection });
    worker = new Worker(queue.name, join(__dirname, 'fixtures/sandboxed.ts'), {
      connection,
      workerForkOptions: { execArgv: ['--import', 'tsx'] },
    }).on('error', (error) => errors.push(error));
    await Promise.all([send('fine'), once(worker, 'completed')]);
  });
  afterEach(() => expect(errors).toEqual([]));
  afterAll(async () => {
    await worker.close();
    await queue.close();
  });

  test('records the wait of a first start, and not that of a retry whose attempts were reset', async () => {
    const count = ({ returnvalue }: { returnvalue: string }) =>
      Number(/^cns_job_wait_seconds_count.* (\d+)$/m.exec(returnvalue)?.[1]);
    const before = count(await reaches(queue, await send('fine'), 'completed'));
    const job = await reaches(queue, await send('coded'), 'failed');
    await job.retry('failed', { resetAttemptsMade: true, resetAttemptsStarted: true });
    await reaches(queue, job, 'failed');
    expect(count(await reaches(queue, await send('fine'), 'completed'))).toBe(before + 2);
  });

  test.each([
    ['subclass', 'Never'],
    ['deep', 'Never'],
    ['bigint', 'Never'],
    ['empty', 'UnrecoverableError'],
  ])('fails a job for good with an UnrecoverableError: %s', async (what, reason) => {
    const job = await reaches(queue, await send(what, { attempts: 5 }), 'failed');
    expect([job.failedReason, job.attemptsStarted]).toEqual([reason, 1]);
  });

  test.each([
    ['timeout', { name: 'TimeoutError', message: 'Too slow' }],
    ['coded', { message: 'Odd', code: 'E_ODD' }],
  ])('gives the worker what an ordinary error says: %s', async (what, fields) => {
    const [[, error]] = await Promise.all([once(worker, 'failed'), send(what)]);
    expect(error).toMatchObject(fields);
  });

  test.each([
    ...['delayed', 'limited', 'overloaded', 'cut'].map((what) => [
      what,
      ['first', 'second', 'second'],
    ]),
    ['refused', ['first', 'second']],
  ] as [string, string[]][])(
    'defers a job that is %s, and repeats no finished hop',
    async (what, hops) => {
      const job = await reaches(queue, await send(what, { attempts: 1 }), 'completed');
      expect([job.attemptsStarted, job.stalledCounter]).toEqual([2, 0]);
      expect((await queue.getJobLogs(job.id!)).logs).toEqual(hops);
    },
  );

  test('aborts the run of a cancelled job, whose retry resumes', async () => {
    const [job] = await Promise.all([send('cancelled', { attempts: 2 }), once(worker, 'progress')]);
    worker.cancelJob(job.id!, 'deploy');
    expect((await reaches(queue, job, 'completed')).attemptsMade).toBe(2);
    expect((await queue.getJobLogs(job.id!)).logs).toEqual(['first', 'second', 'second']);
  });
});
