import { once } from 'node:events';
import { Worker, type Processor, type Queue } from 'bullmq';
import fc from 'fast-check';
import { Redis } from 'ioredis';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import {
  EnqueueError,
  jobProcessor,
  queueMetrics,
  toQueue,
  type ToQueueOptions,
} from 'synaptrace/bullmq';
import { clientOf } from '../../plugins/bullmq/client.js';
import { jsonProblem } from '../../plugins/bullmq/json.js';
import { describeWith, freePort, until } from '../backends/index.js';
import { rig } from './support/index.js';

const placed = collateral<any>('placed');

/** A function that sends a payload, and resolves to the run's error, if any. */
function sender(queue: ToQueueOptions['queue'], options: Partial<ToQueueOptions> = {}) {
  const cns = new CNS([toQueue('out', { queue, collaterals: [placed], ...options })]);
  return (payload?: unknown) => cns.stimulate(placed.createSignal(payload)).catch((e: any) => e);
}

describeWith(['redis'], 'toQueue', () => {
  const t = rig({ appendOnly: true, appendFsync: 'always' });

  test('its hop ends when Redis has the job, and only chosen signals become jobs', async () => {
    const [queue, other] = [t.queue(), collateral('other')];
    const collaterals = [placed, collateral('placed')];
    const cns = new CNS([toQueue('out', { queue, collaterals, jobOptions: { attempts: 3 } })]);
    await cns.stimulate([placed.createSignal({ id: 1 }), other.createSignal(2)]);
    const jobs = await t.queue({}, queue.name).getWaiting();
    expect(jobs.map(({ name, data, opts }) => [name, data.signal, opts.attempts])).toEqual([
      ['placed', placed.createSignal({ id: 1 }), 3],
    ]);
  });

  test('a jobId from the signal makes a repeated hop add no second job', async () => {
    const queue = t.queue();
    const send = sender(queue, { jobOptions: ({ payload }) => ({ jobId: `order-${payload}` }) });
    for (const id of [1, 1, 2]) await send(id);
    expect((await queue.getWaiting()).map(({ id }) => id)).toEqual(['order-1', 'order-2']);
  });

  test('setConcurrency limits the jobs that are on their way to Redis', async () => {
    const queue = t.queue();
    const adding = jest.spyOn(queue, 'add');
    const cns = new CNS([toQueue('out', { queue, collaterals: [placed] }).setConcurrency(2)]);
    const run = cns.stimulate([1, 2, 3, 4, 5].map((id) => placed.createSignal(id)));
    expect(adding).toHaveBeenCalledTimes(2);
    await run;
    expect(await queue.count()).toBe(5);
  });

  const cycle: any = { a: {} };
  cycle.a.back = cycle;
  let deep: unknown = [];
  for (let i = 0; i < 100_000; i++) deep = [deep];
  test.each([
    ['signal.payload.at is an instance of Date', { at: new Date() }],
    ['signal.payload.list[1] is an instance of Map', { list: [0, new Map()] }],
    ['signal.payload is an instance of Money', new (class Money {})()],
    ['signal.payload is an instance of Buffer', Buffer.from('secret')],
    ['signal.payload.n is a bigint', { n: 1n }],
    ['signal.payload.n is NaN', { n: NaN }],
    ['signal.payload[0] is undefined', new Array(1)],
    ['signal.payload.toJSON is a function', { toJSON: () => 1 }],
    ['signal.payload.a.back is a circular reference', cycle],
    ['is nested more than 200 deep', deep],
    ['larger than maxBytes (1048576)', 'é'.repeat(600_000)],
  ])('it refuses a payload and says why: %s', async (text, payload) => {
    const queue = t.queue();
    const error = await sender(queue)(payload);
    expect(error).toBeInstanceOf(EnqueueError);
    expect(error.message).toContain(text);
    expect(error.details).toEqual({ queue: queue.name, reason: 'payload' });
    expect(await queue.count()).toBe(0);
  });

  test('no payload, an undefined property and a shared object all pass', async () => {
    const [queue, shared] = [t.queue(), { a: 1 }];
    for (const payload of [undefined, { note: undefined }, [shared, shared], Object.create(null)])
      expect(await sender(queue)(payload)).toBeUndefined();
    expect(await queue.count()).toBe(4);
  });

  test("BullMQ's refusal is the cause of the hop's error, which a catch can route", async () => {
    const [lost, seen] = [collateral<any>('lost'), [] as any[]];
    const out = toQueue('out', {
      queue: t.queue(),
      collaterals: [placed],
      jobOptions: { jobId: 'a:b' },
    });
    const outbox = neuron('outbox').dendrite({
      collateral: lost,
      response: ({ error }) => void seen.push(error),
    });
    await new CNS([out, outbox], { catch: [[EnqueueError, lost]] }).stimulate(
      placed.createSignal({}),
    );
    expect(seen).toMatchObject([
      { message: expect.stringContaining('Custom Id'), details: { reason: 'failed' } },
    ]);
  });

  test('a Redis that was never there fails the hop, and does not hang it', async () => {
    const queue = t.queue({ port: await freePort() });
    expect((await sender(queue, { timeoutMs: 100 })(1)).message).toBe(
      `Could not add "placed" to queue "${queue.name}": Redis did not answer within 100 ms. The job may still arrive.`,
    );
  });

  test('in an outage, hops fail at once after the first timeout, pile up no jobs, and recover', async () => {
    const queue = t.queue({ maxRetriesPerRequest: null });
    const send = sender(queue, { timeoutMs: 1000 });
    await queue.waitUntilReady();
    await t.redis.kill();
    const reasons = [];
    for (let i = 0; i < 100; i++) reasons.push((await send(i)).details.reason);
    await t.redis.start();
    expect(reasons).toEqual(['timeout', ...Array(99).fill('unavailable')]);
    await until(async () => !(await send('after')));
    const payloads = (await queue.getWaiting()).map(({ data }) => data.signal.payload);
    expect([...new Set(payloads)]).toEqual([0, 'after']);
  });

  test('a client that keeps no commands fails the hop at once, and says that Redis is away', async () => {
    const queue = t.queue({ enableOfflineQueue: false });
    const send = sender(queue, { timeoutMs: 20_000 });
    await queue.waitUntilReady();
    await t.redis.kill();
    await until(() => queue.count().then(() => false, Boolean));
    const { message, details } = await send('lost');
    await t.redis.start();
    expect([message, details.reason]).toEqual([
      `Could not add "placed" to queue "${queue.name}": Redis is not connected.`,
      'unavailable',
    ]);
    await until(async () => !(await send('after')));
    expect((await queue.getWaiting()).map(({ data }) => data.signal.payload)).toEqual(['after']);
  });

  test.each([
    ['has given up reconnecting', { retryStrategy: () => null }, 'Connection is closed'],
    ['gives its waiting commands up', { maxRetriesPerRequest: 1 }, 'max retries'],
  ])('a client that %s has sent no job', async (_title, options, message) => {
    const queue = t.queue(options);
    const client = await clientOf(queue)!;
    await until(() => queue.getVersion());
    await t.redis.kill();
    await until(() => client.status !== 'ready');
    const error = await sender(queue, { timeoutMs: 20_000 })('lost');
    await t.redis.start();
    expect([error.details.reason, error.cause.message]).toEqual([
      'unavailable',
      expect.stringContaining(message),
    ]);
    expect(await t.queue({}, queue.name).count()).toBe(0);
  });

  test('a closed queue, a client that never connects and one that subscribes have sent no job', async () => {
    const [closed, subscribed] = [t.queue(), t.queue({ protocol: 2 })];
    const never = t.queue({ port: await freePort(), retryStrategy: () => null });
    const sends = [closed, never, subscribed].map((queue) => sender(queue));
    for (const queue of [closed, subscribed]) await until(() => queue.getVersion());
    await closed.close();
    const client = (await clientOf(subscribed)) as unknown as Redis;
    await client.subscribe('news');
    const errors = await Promise.all(sends.map((send) => send(1)));
    expect(errors.map(({ details }) => details.reason)).toEqual(Array(3).fill('unavailable'));
  });

  test('a job that was under way when its connection closed is not said to be unsent', async () => {
    const queue = t.queue({ retryStrategy: () => null });
    const send = sender(queue, { timeoutMs: 20_000 });
    await until(() => queue.getVersion());
    const admin = new Redis(t.redis.connection).on('error', () => {});
    await admin.call('CLIENT', 'PAUSE', '20000', 'WRITE');
    const sending = send(1);
    await until(async () => /blocked_clients:1/.test(await admin.info('clients')));
    admin.disconnect();
    await t.redis.restart();
    const { details, cause } = await sending;
    expect([details.reason, cause.message]).toEqual(['failed', 'Connection is closed.']);
  });

  test('a job that timed out in the client is not said to be unsent, because it still arrives', async () => {
    const queue = t.queue({ commandTimeout: 1000, maxRetriesPerRequest: null });
    const client = await clientOf(queue)!;
    await until(() => queue.getVersion());
    await t.redis.kill();
    await until(() => client.status !== 'ready');
    const { details } = await sender(queue, { timeoutMs: 20_000 })(1);
    await t.redis.start();
    expect(details.reason).toBe('failed');
    await until(() => queue.count().catch(() => 0));
  });

  test('a healthy job takes the same Redis commands as with bare BullMQ', async () => {
    const admin = new Redis(t.redis.connection);
    /** What Redis ran for 50 jobs, inside BullMQ's scripts too. */
    async function commands(queue: Queue, add: () => PromiseLike<unknown>, processor: Processor) {
      await admin.config('RESETSTAT');
      for (let i = 0; i < 50; i++) await add();
      const options = { connection: t.redis.connection, skipStalledCheck: true };
      const worker = new Worker(queue.name, processor, { ...options, skipLockRenewal: true });
      await once(worker, 'drained');
      const stats = await admin.info('commandstats');
      await worker.close();
      const calls = (names: string) =>
        [...stats.matchAll(new RegExp(`cmdstat_(?:${names}):calls=(\\d+)`, 'g'))]
          .map(([, count]) => Number(count))
          .reduce((a, b) => a + b, 0);
      return {
        scripts: calls('eval|evalsha'),
        reads: calls('h[a-z]*get[a-z]*'),
        writes: calls('hm?set'),
      };
    }
    const [bare, ours] = [t.queue(), t.queue()];
    const cns = new CNS([neuron('work').dendrite({ collateral: placed, response: () => {} })]);
    try {
      // A queue writes its settings as it opens.
      for (const each of [bare, ours]) await until(() => each.getVersion());
      const expected = await commands(
        bare,
        () => bare.add('placed', 1),
        async () => {},
      );
      expect(expected.scripts).toBeGreaterThanOrEqual(100);
      const processor = jobProcessor(cns, { registry: new Registry() });
      expect(await commands(ours, sender(ours), processor)).toEqual(expected);
      expect(await ours.getCompletedCount()).toBe(50);
    } finally {
      admin.disconnect();
    }
  });

  test('it recovers even if the client never settles the late command', async () => {
    const queue = t.queue();
    jest.spyOn(queue, 'add').mockReturnValueOnce(new Promise(() => {}));
    const send = sender(queue, { timeoutMs: 200 });
    expect((await send(1)).details.reason).toBe('timeout');
    await until(async () => !(await send(2)));
  });

  test('bad options throw and name the option', () => {
    const [queue, cns] = [t.queue(), new CNS([])];
    const bad = (options: any) => () => toQueue('n', { queue, collaterals: [placed], ...options });
    for (const options of [
      { queue: 'billing' },
      { collaterals: [] },
      { jobOptions: 3 },
      { timeoutMs: 0 },
      { maxBytes: '1' },
      { tracerProvider: {} },
    ])
      expect(bad(options)).toThrow(`toQueue: ${Object.keys(options)} must be`);
    expect(() => toQueue('n', undefined as any)).toThrow('second argument must be an object');
    expect(bad({ collaterals: ['placed'] })).toThrow('must be a collateral');
    for (const options of [{ trace: 'x' }, { registry: {} }, { run: { concurrency: 0 } }] as any[])
      expect(() => jobProcessor(cns, options)).toThrow(`jobProcessor: ${Object.keys(options)}`);
    expect(() => jobProcessor({} as any)).toThrow('must be a CNS');
    expect(() => queueMetrics(queue, {} as any)).toThrow('queueMetrics: registry must be');
    expect(() => queueMetrics({} as any, { registry: new Registry() })).toThrow('a BullMQ Queue');
  });
});

describe('the JSON check', () => {
  test('the size limit is exact to the byte', () => {
    const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), (payload) => {
      const bytes = Buffer.byteLength(JSON.stringify({ payload }));
      expect(jsonProblem({ payload }, bytes)).toBeUndefined();
      expect(jsonProblem({ payload }, bytes - 1)).toContain('maxBytes');
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('whatever it passes comes back from JSON the same', () => {
    const anything = fc.anything({
      maxDepth: 2,
      maxKeys: 2,
      withBigInt: true,
      withBoxedValues: true,
      withDate: true,
      withMap: true,
      withSparseArray: true,
      withTypedArray: true,
    });
    const property = fc.property(anything, (payload) => {
      fc.pre(!jsonProblem({ payload }, 1e6) && !JSON.stringify({ payload }).match(/\b0\b/));
      expect(JSON.parse(JSON.stringify({ payload }))).toEqual({ payload });
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('a small value that would unfold to terabytes is refused', () => {
    let payload: unknown = 'x';
    for (let i = 0; i < 60; i++) payload = [payload, payload];
    expect(jsonProblem({ payload }, 10_000)).toContain('maxBytes');
  });
});
