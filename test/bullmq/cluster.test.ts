import { once } from 'node:events';
import { Queue, Worker } from 'bullmq';
import { Cluster, type ClusterOptions } from 'ioredis';
import { Registry } from 'prom-client';
import { CNS, CNSOverloadError } from 'synaptrace';
import { jobProcessor, queueMetrics, toQueue } from 'synaptrace/bullmq';
import { describeWith, startRedis, until, type Redis } from '../backends/index.js';
import { atFirst, graph, signal, start, throws, type Step } from './support/graph.js';
import { reaches } from './support/index.js';
import { scrape } from './support/scrape.js';

describeWith(['redis'], 'a Redis Cluster', () => {
  let redis: Redis;
  const cleanups: (() => unknown)[] = [];
  beforeEach(async () => void (redis = await startRedis({ cluster: true })));
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    await redis.stop();
  });

  async function connect(options: ClusterOptions = {}) {
    // By default a timer outlasts the test by 2 s if the node is already dead.
    const redisOptions = { disconnectTimeout: 10 };
    const connection = new Cluster([redis.connection], { redisOptions, ...options }).on(
      'error',
      () => {},
    );
    await once(connection, 'ready');
    const queue = new Queue('{orders}', { connection }).on('error', () => {});
    cleanups.push(
      () => connection.disconnect(),
      () => queue.close(),
    );
    await until(() => queue.getVersion());
    const jobOptions = { jobId: 'order', attempts: 2, delay: 60_000 };
    const front = new CNS([
      toQueue('out', { queue, collaterals: [start], jobOptions, timeoutMs: 20_000 }),
    ]);
    const send = () => front.stimulate(signal).catch((error: any) => error);
    return { connection, queue, send };
  }

  test('carries a job through a promotion, an overload and a retry, with its metrics', async () => {
    const { connection, queue, send } = await connect();
    const registry = new Registry();
    cleanups.push(queueMetrics(queue, { registry, timeoutMs: 20_000 }));
    await send();
    expect(await scrape(registry)).toMatchObject({
      'cns_jobs{state="delayed"}': 1,
      cns_job_oldest_age_seconds: 0,
    });
    await (await queue.getJob('order'))!.promote();
    const off = atFirst(throws(new CNSOverloadError('Full', 'limit')));
    const flaky: Step = ({ call }) => call < 3 && Promise.reject(new Error('Ordinary'));
    const { cns, calls } = graph({ off, flaky, done: () => {} });
    const worker = new Worker(queue.name, jobProcessor(cns, { registry }), { connection });
    cleanups.push(() => worker.close());
    await reaches(queue, { id: 'order' }, 'completed');
    expect(calls).toEqual({ off: 2, done: 1, flaky: 3 });
    expect(await scrape(registry)).toMatchObject({ cns_job_wait_seconds_count: 1, cns_jobs_up: 1 });
  });

  test.each([
    ['keeps no commands', { enableOfflineQueue: false }, "Cluster isn't ready"],
    ['has given up', { clusterRetryStrategy: () => null }, 'Connection is closed'],
    [
      'gives up while the job waits',
      { clusterRetryStrategy: (times: number) => (times < 2 ? 1000 : null) },
      'None of startup nodes',
    ],
  ])('has got no job from a client that %s', async (_title, options, message) => {
    const { connection, send } = await connect(options);
    await redis.kill();
    await until(() => connection.status !== 'ready', { intervalMs: 5 });
    const { details, cause } = await send();
    expect([details.reason, cause.message]).toEqual([
      'unavailable',
      expect.stringContaining(message),
    ]);
  });
});
