import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  RateLimitError,
  UnrecoverableError,
  WaitingChildrenError,
  WaitingError,
  type Queue,
} from 'bullmq';
import { Registry } from 'prom-client';
import { metrics } from 'synaptrace/metrics';
import { tracing } from 'synaptrace/tracing';
import { describeWith, until } from '../backends/index.js';
import { atFirst, caught, delays, fails, graph, signal, type Step } from './support/graph.js';
import { useSdk } from './support/otel.js';
import { add, reaches, rig } from './support/index.js';

describeWith(['redis'], "BullMQ's special errors", () => {
  const { queue: open, worker } = rig();
  const spans = useSdk();

  class FraudError extends UnrecoverableError {}
  test.each([
    ['alone', new UnrecoverableError('Never'), {}],
    ['beside another failure', new UnrecoverableError('Never'), { fails }],
    ['as a subclass, beside another failure', new FraudError('Never'), { fails }],
    ['beside a delay', new UnrecoverableError('Never'), { delays: delays(10) }],
  ])('UnrecoverableError ends the retries %s', async (_title, error, others) => {
    const queue = open();
    worker(queue, graph({ ...others, fatal: () => Promise.reject(error) }).cns);
    const job = await reaches(queue, await add(queue, signal, { attempts: 5 }), 'failed');
    expect([job.failedReason, job.attemptsStarted]).toEqual(['Never', 1]);
  });

  test('UnrecoverableError ends the retries of a cancelled job', async () => {
    const { cns, calls } = graph({
      fatal: async ({ abortSignal }) => {
        await once(abortSignal, 'abort');
        throw new UnrecoverableError('Cancelled for good');
      },
    });
    const queue = open();
    const running = worker(queue, cns);
    const added = await add(queue, signal, { attempts: 5 });
    await until(() => calls.fatal);
    running.cancelJob(added.id!);
    expect((await reaches(queue, added, 'failed')).failedReason).toBe('Cancelled for good');
  });

  const deferrals: Record<string, (queue: Queue) => Step> = {
    DelayedError: () => delays(10),
    WaitingError: () =>
      atFirst(async ({ job, token }) => {
        await job.moveToWait(token);
        throw new WaitingError();
      }),
    RateLimitError: (queue) =>
      atFirst(async () => {
        await queue.rateLimit(20);
        throw new RateLimitError();
      }),
  };
  const limited = { concurrency: 4, limiter: { max: 1000, duration: 100 } };

  describe.each(Object.keys(deferrals))('%s', (name) => {
    test('uses no attempt, and no idle worker repeats a hop that is running beside it', async () => {
      const queue = open();
      const { cns, calls } = graph({ off: deferrals[name]!(queue), slow: () => sleep(150) });
      worker(queue, cns, {}, limited);
      worker(queue, cns, {}, limited);
      const job = await reaches(queue, await add(queue, signal, { attempts: 1 }), 'completed');
      expect([calls, job.attemptsStarted, job.stacktrace]).toEqual([{ off: 2, slow: 1 }, 2, []]);
    });

    test('holds beside a failure, whose hop is tried again when the job returns', async () => {
      const queue = open();
      const { cns, calls } = graph({ fails, off: deferrals[name]!(queue) });
      worker(queue, cns, {}, limited);
      await reaches(queue, await add(queue, signal, { attempts: 1 }), 'completed');
      expect(calls).toEqual({ fails: 2, off: 2 });
    });

    test('is no failure in metrics or traces, and no catch swallows it', async () => {
      const [queue, registry] = [open(), new Registry()];
      const { cns, calls } = graph(
        { off: deferrals[name]!(queue), handler: () => {} },
        { catch: [[Error, caught]] },
      );
      cns.addResponseListener(metrics({ registry }));
      cns.addResponseListener(tracing());
      worker(queue, cns, {}, limited);
      await reaches(queue, await add(queue, signal), 'completed');
      expect(calls).toEqual({ off: 2 });
      const lines = (await registry.metrics()).split('\n').filter((line) => !line.endsWith(' 0'));
      expect(lines.filter((line) => /^cns_errors_total|outcome="error"/.test(line))).toEqual([]);
      expect(lines).toContain('cns_stimulations_total{collateral="start",outcome="aborted"} 1');
      expect(spans().filter(({ status }) => status.code === 2)).toEqual([]);
      expect(spans(`process ${queue.name}`)[0]!.attributes['cns.job.deferred']).toBe(name);
    });
  });

  test('a delayed job waits for the latest time that its hops asked for', async () => {
    const queue = open();
    worker(queue, graph({ late: delays(600_000), soon: delays(60_000) }).cns);
    const job = await reaches(queue, await add(queue, signal), 'delayed');
    expect(job.delay).toBeGreaterThan(500_000);
    expect(job.attemptsMade).toBe(0);
  });

  test('a move without its error still holds, and the whole attempt runs again', async () => {
    const queue = open();
    const off = atFirst(({ job, token }) => job.moveToDelayed(Date.now() + 10, token));
    const { cns, calls } = graph({ off, other: () => {} });
    worker(queue, cns);
    await reaches(queue, await add(queue, signal), 'completed');
    expect(calls).toEqual({ off: 2, other: 2 });
  });

  test('a catch handles an UnrecoverableError, and the job completes', async () => {
    const queue = open();
    const fatal = () => Promise.reject(new UnrecoverableError('Never'));
    const { cns, calls } = graph({ fatal, handler: () => {} }, { catch: [[Error, caught]] });
    worker(queue, cns);
    await reaches(queue, await add(queue, signal), 'completed');
    expect(calls).toEqual({ fatal: 1, handler: 1 });
  });

  /** Adds a child at its first call, then waits for it, as BullMQ's guide to steps does. */
  const parentOf =
    (children: Queue, meanwhile?: () => Promise<unknown>): Step =>
    async ({ job, token, call }) => {
      const parent = { id: job.id!, queue: job.queueQualifiedName };
      if (call === 1) await add(children, signal, { parent, jobId: 'child' });
      const child = { id: 'child', queue: children.qualifiedName };
      if (!(await job.moveToWaitingChildren(token, { child }))) return;
      await meanwhile?.();
      throw new WaitingChildrenError();
    };

  test('WaitingChildrenError parks the job until its child is done', async () => {
    const [queue, children] = [open(), open()];
    const { cns, calls } = graph({ parent: parentOf(children), other: () => {} });
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal), 'waiting-children');
    worker(children, graph({ child: () => {} }).cns);
    await reaches(queue, job, 'completed');
    expect(calls).toEqual({ parent: 2, other: 1 });
  });

  test('a child that finishes before the run ends does not strand its parent', async () => {
    const [queue, children] = [open(), open()];
    const finishChild = () => {
      worker(children, graph({ child: () => {} }).cns);
      return reaches(children, { id: 'child' }, 'completed');
    };
    const { cns, calls } = graph({ parent: parentOf(children, finishChild) });
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal), 'completed');
    expect([calls, job.stalledCounter]).toEqual([{ parent: 2 }, 0]);
  });
});
