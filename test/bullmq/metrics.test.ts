import { setTimeout as sleep } from 'node:timers/promises';
import { AggregatorRegistry, Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { queueMetrics } from 'synaptrace/bullmq';
import { describeWith, promtool, until } from '../backends/index.js';
import { add, reaches, rig } from './support/index.js';

const start = collateral<string>('start');
const [ok, bad] = [start.createSignal('ok'), start.createSignal('bad')];
const cns = new CNS([
  neuron('work').dendrite({
    collateral: start,
    response: (what) => (what === 'bad' ? Promise.reject(new Error('Bad')) : undefined),
  }),
]);
const ago = (seconds: number) => ({ timestamp: Date.now() - seconds * 1000 });

/** A scrape's values by series, without the label `queue`. */
async function scrape(registry: Registry): Promise<Record<string, number>> {
  const lines = (await registry.metrics()).split('\n').filter((line) => /^\w/.test(line));
  const pairs = lines.map((line) => line.replace(/,?queue="[^"]*",?/, '').replace('{}', ''));
  return Object.fromEntries(pairs.map((line) => [line.split(' ')[0], Number(line.split(' ')[1])]));
}

describeWith(['redis', 'promtool'], 'queue metrics', () => {
  const t = rig();

  function watched(timeoutMs = 20_000, connection?: object) {
    const [queue, registry] = [t.queue(connection), new Registry()];
    const off = queueMetrics(queue, { registry, timeoutMs });
    const age = async () => (await scrape(registry)).cns_job_oldest_age_seconds!;
    return { queue, registry, off, age };
  }

  test('cns_jobs counts every state from zero, in text that promtool accepts', async () => {
    const { queue, registry } = watched();
    expect(Object.values(await scrape(registry))).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 1]);
    const worker = t.worker(queue, cns, { registry });
    await reaches(queue, await add(queue, ok), 'completed');
    await reaches(queue, await add(queue, bad), 'failed');
    await worker.close();
    for (const options of [{}, {}, {}, { priority: 1 }, { priority: 2 }, { delay: 60_000 }])
      await add(queue, ok, options);
    await queue.pause();
    expect(await scrape(registry)).toMatchObject({
      'cns_jobs{state="waiting"}': 3,
      'cns_jobs{state="prioritized"}': 2,
      'cns_jobs{state="delayed"}': 1,
      'cns_jobs{state="completed"}': 1,
      'cns_jobs{state="failed"}': 1,
    });
    const input = await registry.metrics();
    expect(await promtool(['check', 'metrics'], { input })).toEqual({ exitCode: 0, output: '' });
  });

  test.each([
    ['first in line', {}, {}],
    ['passed by lifo jobs', {}, { lifo: true }],
    ['starved by higher priorities', { priority: 9 }, { priority: 1 }],
  ])('the oldest age finds a job that is %s', async (_title, old, others) => {
    const { queue, age } = watched();
    await add(queue, ok, { ...ago(500), ...old });
    for (let i = 0; i < 10; i++) await add(queue, ok, others);
    expect(Math.floor((await age()) / 100)).toBe(5);
  });

  test('a delay or a backoff is no backlog, but a delayed job that is due with no worker is', async () => {
    const { queue, age } = watched();
    const worker = t.worker(queue, cns);
    await reaches(queue, await add(queue, bad, { attempts: 2, backoff: 900_000 }), 'delayed');
    await worker.close();
    await add(queue, ok, { ...ago(500), delay: 900_000 });
    expect(await age()).toBe(0);
    await sleep(10);
    expect(await age()).toBe(0);
    await add(queue, ok, { ...ago(500), delay: 200_000 });
    expect(Math.floor((await age()) / 100)).toBe(3);
  });

  test('time in the failed set is no wait, yet a retried job that is stuck grows old', async () => {
    const { queue, registry, age } = watched();
    const worker = t.worker(queue, cns, { registry });
    const job = await reaches(queue, await add(queue, bad, ago(86_400)), 'failed');
    await worker.close();
    await job.retry('failed', { resetAttemptsMade: true, resetAttemptsStarted: true });
    expect(await age()).toBe(0);
    await sleep(100);
    expect(await age()).toBeGreaterThan(0.09);
    t.worker(queue, cns, { registry });
    await reaches(queue, job, 'failed');
    expect((await scrape(registry)).cns_job_wait_seconds_count).toBe(1);
  });

  test('the wait leaves out a delay and retries, and two workers add up', async () => {
    const [queue, registry] = [t.queue(), new Registry()];
    const jobs = [
      await add(queue, ok, ago(100)),
      await add(queue, ok, { ...ago(1000), delay: 900_000 }),
    ];
    const failing = await add(queue, bad, { ...ago(100), attempts: 3 });
    t.worker(queue, cns, { registry });
    t.worker(queue, cns, { registry });
    for (const job of jobs) await reaches(queue, job, 'completed');
    await reaches(queue, failing, 'failed');
    expect(await scrape(registry)).toMatchObject({
      'cns_job_wait_seconds_bucket{le="60"}': 0,
      'cns_job_wait_seconds_bucket{le="300"}': 3,
      cns_job_wait_seconds_count: 3,
    });
  });

  test('one queue is counted once: watched twice, or by two workers of a cluster', async () => {
    const { queue, registry, off } = watched();
    const offAgain = queueMetrics(queue, { registry, timeoutMs: 20_000 });
    await add(queue, ok);
    const json = await registry.getMetricsAsJSON();
    const cluster = AggregatorRegistry.aggregate([json, json] as any);
    for (const each of [registry, cluster])
      expect((await each.metrics()).match(/.*"waiting".*/g)).toEqual([
        `cns_jobs{queue="${queue.name}",state="waiting"} 1`,
      ]);
    off();
    offAgain();
    expect(await scrape(registry)).toEqual({});
  });

  test.each([
    ['keeps commands', { maxRetriesPerRequest: null }],
    ['refuses commands', { enableOfflineQueue: false }],
  ])('an outage neither hangs nor fails the scrape, with a client that %s', async (_t, client) => {
    const { queue, registry } = watched(500, client);
    await until(async () => (await scrape(registry)).cns_jobs_up);
    await t.redis.kill();
    const reads = jest.spyOn(queue, 'getJobCounts');
    const scrapes = [];
    for (let i = 0; i < 5; i++) scrapes.push(await scrape(registry));
    const piledUp = 'maxRetriesPerRequest' in client ? reads.mock.calls.length : 1;
    await t.redis.start();
    expect([scrapes, piledUp]).toEqual([Array(5).fill({ cns_jobs_up: 0 }), 1]);
    await until(async () => (await scrape(registry))['cns_jobs{state="waiting"}'] === 0);
  });
});
