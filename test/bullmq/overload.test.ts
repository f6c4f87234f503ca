import { Job, UnrecoverableError, type Queue } from 'bullmq';
import { Registry } from 'prom-client';
import { CNS, CNSOverloadError, collateral, neuron } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import { tracing } from 'synaptrace/tracing';
import { describeWith, until } from '../backends/index.js';
import {
  atFirst,
  caught,
  fails,
  graph,
  nested,
  signal,
  throws,
  type Step,
} from './support/graph.js';
import { add, reaches, rig } from './support/index.js';
import { useSdk } from './support/otel.js';
import { scrape } from './support/scrape.js';

const never = () => new Promise(() => {});
const overload = () => new CNSOverloadError('Full', 'limit');

/** A CNS whose one place is taken until `free` is called. */
function full(steps: Record<string, Step> = { work: () => {} }) {
  let free!: () => void;
  const freed = new Promise<void>((resolve) => (free = resolve));
  const made = graph({ ...steps, inner: () => freed }, { maxActiveRuns: 1 });
  void made.cns.stimulate(nested);
  delete made.calls.inner;
  return { ...made, free };
}

/** The delays that the job has been given, in order. */
function watchDelays(): number[] {
  const delays: number[] = [];
  const { moveToDelayed } = Job.prototype;
  jest.spyOn(Job.prototype, 'moveToDelayed').mockImplementation(function (this: Job, at, token) {
    delays.push(at - Date.now());
    return moveToDelayed.call(this, at, token);
  });
  return delays;
}

const completes = async (queue: Queue, job: Job) => {
  const { attemptsMade, stacktrace, stalledCounter } = await reaches(queue, job, 'completed');
  expect([attemptsMade, stacktrace, stalledCounter]).toEqual([1, [], 0]);
};

describeWith(['redis'], 'a job that meets a CNSOverloadError', () => {
  const { queue: open, worker } = rig();
  const spans = useSdk();

  test('is delayed when its run is refused, uses no attempt, and has nothing written', async () => {
    const [queue, { cns, calls, free }] = [open(), full()];
    const writes = jest.spyOn(Job.prototype, 'updateData');
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal), 'delayed');
    expect([job.attemptsMade, calls]).toEqual([0, {}]);
    free();
    await completes(queue, job);
    expect([calls, writes.mock.calls]).toEqual([{ work: 1 }, []]);
    const { attributes, status } = spans(`process ${queue.name}`)[0]!;
    expect([attributes['cns.job.deferred'], status.code]).toEqual(['CNSOverloadError', 0]);
  });

  test('keeps its saved progress when a draining worker refuses it', async () => {
    const steps = { done: () => {}, fails };
    const [queue, first, draining] = [open(), graph(steps), graph(steps)];
    const old = worker(queue, first.cns);
    const failed = await reaches(queue, await add(queue, signal), 'failed');
    await old.close();
    await draining.cns.drain();
    const writes = jest.spyOn(Job.prototype, 'updateData');
    const refusing = worker(queue, draining.cns);
    await failed.retry('failed', { resetAttemptsMade: true });
    expect((await reaches(queue, failed, 'delayed')).data).toEqual(failed.data);
    await refusing.close();
    expect([draining.calls, writes.mock.calls]).toEqual([{}, []]);
    worker(queue, first.cns);
    await reaches(queue, failed, 'completed');
    expect(first.calls).toEqual({ done: 1, fails: 2 });
  });

  test('waits twice as long each time, up to 30 s', async () => {
    const [queue, delays] = [open(), watchDelays()];
    worker(queue, full().cns);
    const job = await add(queue, signal);
    for (let i = 0; i < 7; i++) {
      await until(() => delays.length > i);
      // The first delays may be over by now.
      if (i < 6)
        await until(() =>
          job.promote().then(
            () => true,
            () => delays.length > i + 1,
          ),
        );
    }
    const shares = [1, 2, 4, 8, 16, 30, 30].map((seconds, i) => delays[i]! / seconds / 1000);
    expect(shares.filter((share) => !(share > 0.7 && share <= 1.2))).toEqual([]);
  });

  test('does not return together with the others, and no backlog is spun through Redis', async () => {
    const [queue, delays] = [open(), watchDelays()];
    const data = { version: 1, signal };
    await queue.addBulk(Array.from({ length: 1000 }, () => ({ name: 'start', data })));
    const startedAt = performance.now();
    worker(queue, full().cns, {}, { concurrency: 10 });
    await until(() => delays.length >= 40);
    // Each of the ten places is kept for at least 200 ms.
    expect(delays.length).toBeLessThanOrEqual((10 * (performance.now() - startedAt)) / 195);
    const first = delays.slice(0, 40);
    expect(Math.max(...first) - Math.min(...first)).toBeGreaterThan(200);
  });

  const ways: Record<string, Step> = {
    'another CNS refuses a run': () => full().cns.stimulate(signal),
    'another CNS cuts a run': async () => {
      const { cns } = graph({ never });
      await Promise.all([cns.stimulate(signal), cns.drain({ timeoutMs: 0 })]);
    },
    'ctx.cns refuses a run': ({ ctx }) => ctx.cns.stimulate(nested),
    'a nested run throws it': ({ ctx }) => ctx.stimulate(nested),
    'it is of another copy of the package': throws(
      Object.assign(new Error('Full'), { name: 'CNSOverloadError' }),
    ),
    'it is the cause of one failure among others': throws(
      new AggregateError([new Error('Ordinary'), new Error('Wrapped', { cause: overload() })]),
    ),
  };
  test.each(Object.keys(ways))('is deferred, past catch and setRetry, when %s', async (way) => {
    const [queue, registry] = [open(), new Registry()];
    const { cns, calls } = graph(
      { off: atFirst(ways[way]!), done: () => {}, inner: throws(overload()), handler: () => {} },
      { catch: [[Error, caught]], maxActiveRuns: 1 },
      3,
    );
    cns.addResponseListener(metrics({ registry }));
    cns.addResponseListener(tracing());
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal), 'delayed');
    await completes(queue, job);
    expect([calls.off, calls.done, calls.handler]).toEqual([2, 1, undefined]);
    expect(await scrape(registry, /^(cns_errors_total|.*"(error|handled)").* [^0]/)).toEqual({});
    expect(spans().filter(({ status }) => status.code === 2)).toEqual([]);
  });

  test('is put back with its progress when drain cuts its run, even if a hop ignores the abort', async () => {
    const [start, next] = [collateral('start'), collateral('next')];
    const calls: unknown[] = [];
    const make = (slow: () => unknown) =>
      new CNS([
        neuron('first', { next }).dendrite({
          collateral: start,
          response: () => (calls.push('first'), next.createSignal()),
        }),
        neuron('slow').dendrite({
          collateral: next,
          response: async (_payload, _axon, ctx) => {
            calls.push(ctx.get());
            ctx.set('half done');
            await slow();
          },
        }),
      ]);
    const [queue, stopping] = [open(), make(never)];
    const old = worker(queue, stopping);
    const job = await add(queue, signal);
    await until(() => calls.length === 2);
    const closed = old.close();
    expect(await stopping.drain({ timeoutMs: 10 })).toEqual({ finished: 0, cut: 1 });
    await closed;
    expect(await job.getState()).toBe('delayed');
    worker(
      queue,
      make(() => {}),
    );
    await completes(queue, job);
    expect(calls).toEqual(['first', undefined, 'half done']);
  });

  test('loses no progress to a hop that was cut, and writes to the job afterwards', async () => {
    let write: (() => Promise<void>) | undefined;
    const stuck: Step = ({ job }) => ((write = () => job.updateData({ late: true })), never());
    const [queue, { cns }] = [open(), graph({ stuck, other: never })];
    const old = worker(queue, cns);
    const job = await add(queue, signal);
    await until(() => write);
    await Promise.all([old.pause(), cns.drain({ timeoutMs: 0 })]);
    worker(queue, graph({ stuck: () => {}, other: fails }).cns);
    const { data } = await reaches(queue, job, 'failed');
    await write!();
    expect((await queue.getJob(job.id!))!.data).toEqual(data);
  });

  test('waits as long as a hop beside it asks, and not as short', async () => {
    const [queue, delays] = [open(), watchDelays()];
    const moves: Step = ({ job, token }) =>
      job.name === 'long' ? job.moveToDelayed(Date.now() + 600_000, token) : job.moveToWait(token);
    worker(queue, graph({ moves, off: throws(overload()) }).cns);
    for (const name of ['long', 'short']) await queue.add(name, { version: 1, signal });
    await until(() => delays.length >= 2);
    expect([delays[0]! > 500_000, delays[1]! > 700]).toEqual([true, true]);
  });

  test.each([
    ['beside it', { off: throws(overload()) }, {}],
    ['around it', {}, { cause: overload() }],
  ])('fails for good with an UnrecoverableError %s', async (_title, others, fields) => {
    const queue = open();
    const error = Object.assign(new UnrecoverableError('Never'), fields);
    worker(queue, graph({ ...others, fatal: throws(error) }).cns);
    const job = await reaches(queue, await add(queue, signal, { attempts: 5 }), 'failed');
    expect([job.failedReason, job.attemptsStarted]).toEqual(['Never', 1]);
  });
});
