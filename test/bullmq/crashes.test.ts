import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CNS, collateral } from 'synaptrace';
import { EnqueueError, toQueue } from 'synaptrace/bullmq';
import { describeWith, until } from '../backends/index.js';
import { processes } from './support/processes.js';
import { rig } from './support/index.js';

jest.setTimeout(400_000);

const JOBS = 10_000;
const placed = collateral<number>('placed');

describeWith(['redis'], 'crashes', () => {
  const start = processes();
  const t = rig({ appendOnly: true, appendFsync: 'always' });
  let dir: string;
  beforeAll(() => void (dir = mkdtempSync(join(tmpdir(), 'synaptrace-ledger-'))));
  afterAll(() => rmSync(dir, { recursive: true }));

  test('all of 10,000 accepted jobs complete, though a worker is killed and Redis restarts', async () => {
    const ledger = join(dir, 'ledger');
    const env = { REDIS_PORT: `${t.redis.port}`, LEDGER: ledger, OTEL_TRACES_EXPORTER: 'none' };
    const program = ['test/bullmq/fixtures/worker.ts'];
    const workers = [start(program, { ...env, HANG_AT: '500' }), start(program, env)];
    for (const each of workers) await each.printed(/Ready/);

    const queue = t.queue({}, 'orders');
    const front = new CNS([
      toQueue('out', {
        queue,
        collaterals: [placed],
        jobOptions: ({ payload }) => ({ jobId: `order-${payload}`, attempts: 2 }),
        timeoutMs: 500,
      }),
    ]);
    let [next, accepted, refused] = [0, 0, 0];
    /** Offers each order until its hop succeeds, and never again after that. */
    async function customer(last: number): Promise<void> {
      while (next < last) {
        const signal = placed.createSignal(next++);
        for (let error; (error = await front.stimulate(signal).catch((e: unknown) => e));) {
          if (!(error instanceof EnqueueError)) throw error;
          refused++;
          await sleep(50);
        }
        accepted++;
      }
    }
    const placeUpTo = (last: number) =>
      Promise.all(Array.from({ length: 100 }, () => customer(last)));

    const firstHalf = placeUpTo(JOBS / 2);
    const interrupted = await workers[0].printed(/Hanging in (\S+)\./);
    await workers[0].end('SIGKILL');
    await firstHalf;

    const secondHalf = placeUpTo(JOBS);
    await until(() => accepted > 0.6 * JOBS, { intervalMs: 1, timeoutMs: 90_000 });
    refused = 0;
    await t.redis.kill();
    const unfinished = accepted - new Set(readFileSync(ledger, 'utf8').trim().split('\n')).size;
    await until(() => refused);
    await t.redis.start();
    await secondHalf;

    const counts = await until(
      async () => {
        const now = await queue.getJobCounts();
        if (now.completed + now.failed === JOBS) return now;
        throw new Error(JSON.stringify(now));
      },
      { timeoutMs: 240_000, intervalMs: 200 },
    );
    expect([accepted, counts.completed, counts.failed]).toEqual([JOBS, JOBS, 0]);
    const finished = new Set(readFileSync(ledger, 'utf8').trim().split('\n').map(Number));
    expect([...Array(JOBS).keys()].filter((order) => !finished.has(order))).toEqual([]);
    // Both crashes hit work in progress.
    expect((await queue.getJob(interrupted))!.stalledCounter).toBeGreaterThan(0);
    expect(unfinished).toBeGreaterThan(0);
  });
});
