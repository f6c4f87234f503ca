import { setTimeout as sleep } from 'node:timers/promises';
import type { Job } from 'bullmq';
import { AggregatorRegistry, Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { queueMetrics } from 'synaptrace/bullmq';
import { describeWith, promtool, until } from '../backends/index.js';
import { add, reaches, rig } from './support/index.js';
import { scrape } from './support/scrape.js';

const start = collateral<string>('start');
const [ok, bad] = [start.createSignal('ok'), start.createSignal('bad')];
const cns = new CNS([
  neuron('work').dendrite({
    collateral: start,
    response: (what) => (what === 'bad' ? Promise.reject(new Error('Bad')) : undefined),
  }),
]);
const GAUGES = /^cns_job(?!s_rejected)/;
const ago = (seconds: number) => ({ timestamp: Date.now() - seconds * 1000 });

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
    expect(Object.values(await scrape(registry, GAUGES))).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 1]);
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

  describe('of a job whose time was changed', () => {
    const waits = async (registry: Registry) => {
      const values = await scrape(registry);
      return [values.cns_job_wait_seconds_count, values.cns_job_wait_seconds_sum] as const;
    };

    test('a longer delay is no backlog and no wait', async () => {
      const { queue, registry, age } = watched();
      const job = await add(queue, ok, { ...ago(500), delay: 1000 });
      await job.changeDelay(2000);
      expect(await age()).toBe(0);
      t.worker(queue, cns, { registry });
      await reaches(queue, job, 'completed');
      const [count, seconds] = await waits(registry);
      expect([count, seconds < 100]).toEqual([1, true]);
    });

    test('a longer delay is no wait either, when other jobs have pushed that change out of sight', async () => {
      const { queue, registry } = watched();
      const job = await add(queue, ok, { ...ago(500), delay: 1000 });
      await job.changeDelay(900_000);
      t.worker(queue, cns, { registry });
      for (let i = 0; i < 60; i++) await reaches(queue, await add(queue, ok), 'completed');
      await job.promote();
      await reaches(queue, job, 'completed');
      const [count, seconds] = await waits(registry);
      expect([count, seconds < 100]).toEqual([61, true]);
    });

    test.each([
      ['a shorter delay', 900_000, (job: Job) => job.changeDelay(1)],
      ['a promotion', 900_000, (job: Job) => job.promote()],
      [
        'a longer delay and a promotion',
        1,
        (job: Job) => job.changeDelay(9e5).then(() => job.promote()),
      ],
    ])('after %s, the age and the wait count from then', async (_title, delay, change) => {
      const { queue, registry, age } = watched();
      const job = await add(queue, ok, { ...ago(500), delay });
      await change(job);
      await sleep(400);
      const seen = await age();
      t.worker(queue, cns, { registry });
      await reaches(queue, job, 'completed');
      const [, waited] = await waits(registry);
      expect([seen, waited].map((seconds) => seconds > 0.3 && seconds < 100)).toEqual([true, true]);
    });

    test('a queue that hides its client still takes a longer delay for no backlog', async () => {
      const [queue, registry] = [t.queue(), new Registry()];
      const wrapper = {
        name: queue.name,
        getJobs: queue.getJobs.bind(queue),
        getJobCounts: queue.getJobCounts.bind(queue),
        // As in BullMQ 5.
        getDelayedCount: () => queue.getDelayedCount(),
      };
      queueMetrics(wrapper, { registry, timeoutMs: 20_000 });
      await (await add(queue, ok, { ...ago(500), delay: 1000 })).changeDelay(900_000);
      expect((await scrape(registry)).cns_job_oldest_age_seconds).toBe(0);
      await add(queue, ok, { ...ago(500), delay: 200_000 });
      expect(Math.floor((await scrape(registry)).cns_job_oldest_age_seconds! / 100)).toBe(3);
    });

    test("a scheduler's period is no backlog and no wait, and a late job of it is both", async () => {
      const { queue, registry, age } = watched();
      const data = { version: 1, signal: ok };
      await queue.upsertJobScheduler('daily', { every: 86_400_000 }, { data });
      await sleep(400);
      expect(await age()).toBeGreaterThan(0.3);
      t.worker(queue, cns, { registry });
      await until(() => queue.getCompletedCount());
      expect(await age()).toBe(0);
      await (await queue.getDelayed())[0]!.promote();
      await until(async () => (await queue.getCompletedCount()) === 2);
      const [count, seconds] = await waits(registry);
      expect([count, seconds > 0.3 && seconds < 100]).toEqual([2, true]);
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
    for (let i = 0; i < 5; i++) scrapes.push(await scrape(registry, GAUGES));
    const piledUp = 'maxRetriesPerRequest' in client ? reads.mock.calls.length : 1;
    await t.redis.start();
    expect([scrapes, piledUp]).toEqual([Array(5).fill({ cns_jobs_up: 0 }), 1]);
    await until(async () => (await scrape(registry))['cns_jobs{state="waiting"}'] === 0);
  });
});
