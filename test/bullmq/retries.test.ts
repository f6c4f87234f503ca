import { once } from 'node:events';
import { Job } from 'bullmq';
import { CNS, collateral, neuron, type DendriteContext } from 'synaptrace';
import type { JobContext } from 'synaptrace/bullmq';
import { describeWith, until } from '../backends/index.js';
import { add, reaches, rig } from './support/index.js';

const start = collateral<number>('start');
const next = collateral<any>('next');
const last = collateral('last');

/** first ─┬─ steady, and flaky ─ final. `flaky` gets how often it has been called. */
function graph(flaky: (call: number, ctx: DendriteContext<any>) => unknown, payload: unknown = 1) {
  const calls: string[] = [];
  let count = 0;
  const cns = new CNS([
    neuron('first', { next }).dendrite({
      collateral: start,
      response: () => (calls.push('first'), next.createSignal(payload)),
    }),
    neuron('steady').dendrite({ collateral: next, response: () => void calls.push('steady') }),
    neuron('flaky', { last }).dendrite({
      collateral: next,
      response: async (_payload, _axon, ctx) => {
        calls.push('flaky');
        await flaky(++count, ctx);
        return last.createSignal();
      },
    }),
    neuron('final').dendrite({ collateral: last, response: () => void calls.push('final') }),
  ]);
  return { cns, calls };
}

const failFirst = (times: number) => (call: number) => {
  if (call <= times) throw new Error(`Failure ${call}`);
};
const WHOLE = ['first', 'steady', 'flaky'];

describeWith(['redis'], 'retries of a job', () => {
  const { queue: open, worker } = rig();
  const signal = start.createSignal(1);

  test('a retry resumes from the failed hops with their context, and repeats no finished one', async () => {
    const seen: [unknown, string][] = [];
    const { cns, calls } = graph((call, ctx) => {
      seen.push([ctx.get(), ctx.stimulationId]);
      ctx.set({ tries: call });
      failFirst(2)(call);
    });
    const queue = open();
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal, { attempts: 3 }), 'completed');
    expect(calls).toEqual([...WHOLE, 'flaky', 'flaky', 'final']);
    const id = seen[0]![1];
    expect(seen).toEqual([undefined, { tries: 1 }, { tries: 2 }].map((value) => [value, id]));
    expect(job.attemptsMade).toBe(3);
  });

  test("BullMQ's backoff applies, and its strategy gets the hop's very error", async () => {
    const error = new RangeError('Too cold');
    const backoffStrategy = jest.fn(() => 60_000);
    const queue = open();
    worker(queue, graph(() => Promise.reject(error)).cns, {}, { settings: { backoffStrategy } });
    const added = await add(queue, signal, { attempts: 2, backoff: { type: 'own' } });
    expect((await reaches(queue, added, 'delayed')).failedReason).toBe('Too cold');
    expect((backoffStrategy.mock.calls[0] as unknown[])[2]).toBe(error);
  });

  test.each([
    ['a string', 'Out of ink', /Out of ink/],
    ['undefined', undefined, /no Error was thrown: undefined/],
  ])('throwing %s leaves a failure reason', async (_title, thrown, reason) => {
    const queue = open();
    worker(queue, graph(() => Promise.reject(thrown)).cns);
    expect((await reaches(queue, await add(queue, signal), 'failed')).failedReason).toMatch(reason);
  });

  test("a person's retry from the failed set resumes, in another worker too", async () => {
    const [queue, before, after] = [open(), graph(failFirst(1)), graph(() => {})];
    const old = worker(queue, before.cns);
    const job = await reaches(queue, await add(queue, signal), 'failed');
    await old.close();
    worker(queue, after.cns);
    await job.retry('failed', { resetAttemptsMade: true, resetAttemptsStarted: true });
    await reaches(queue, job, 'completed');
    expect([before.calls, after.calls]).toEqual([WHOLE, ['flaky', 'final']]);
  });

  test('a completed job that is retried, or copied, runs from its start', async () => {
    const [queue, { cns, calls }] = [open(), graph(failFirst(1))];
    worker(queue, cns);
    const failed = await reaches(queue, await add(queue, signal), 'failed');
    await failed.retry();
    const done = await reaches(queue, failed, 'completed');
    calls.length = 0;
    await done.retry('completed');
    await reaches(queue, done, 'completed');
    await reaches(queue, await queue.add(failed.name, failed.data), 'completed');
    expect(calls).toEqual([...WHOLE, 'final', ...WHOLE, 'final']);
  });

  test('a completed job runs from its start also when its attempts are reset', async () => {
    const [queue, { cns, calls }] = [open(), graph(failFirst(1))];
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal), 'failed');
    await job.retry('failed', { resetAttemptsMade: true });
    await reaches(queue, job, 'completed');
    calls.length = 0;
    await job.retry('completed', { resetAttemptsMade: true });
    await reaches(queue, job, 'completed');
    expect(calls).toEqual([...WHOLE, 'final']);
  });

  test('a worker that dies between a resumed run and its completion repeats only that run', async () => {
    const [queue, before, after] = [open(), graph(failFirst(1)), graph(() => {})];
    const dies = jest.spyOn(Job.prototype, 'moveToCompleted');
    dies.mockReturnValueOnce(new Promise(() => {}));
    const dying = worker(queue, before.cns, {}, { lockDuration: 1000, skipStalledCheck: true });
    const job = await add(queue, signal, { attempts: 2 });
    await until(() => dies.mock.calls.length);
    await dying.close(true);
    worker(queue, after.cns, {}, { stalledInterval: 100 });
    await reaches(queue, job, 'completed');
    expect(after.calls).toEqual(['flaky', 'final']);
  });

  test.each([
    ['resume.context.flaky.at is an instance of Date', { at: new Date(0) }, 1],
    ['resume.tasks[0].input.payload is an instance of Set', undefined, new Set()],
    ['larger than maxBytes (1000)', 'x'.repeat(1000), 1],
  ])('progress is never resumed in an altered form: %s', async (reason, state, payload) => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const seen: unknown[] = [];
    const { cns, calls } = graph((call, ctx) => {
      seen.push(ctx.get());
      ctx.set(state);
      failFirst(2)(call);
    }, payload);
    const queue = open();
    worker(queue, cns, { maxBytes: 1000 });
    const job = await reaches(queue, await add(queue, signal, { attempts: 3 }), 'completed');
    expect(calls).toEqual([...WHOLE, ...WHOLE, ...WHOLE, 'final']);
    expect(seen).toEqual([undefined, undefined, undefined]);
    expect(warn.mock.calls).toEqual([[expect.stringContaining(reason)]]);
    const line = expect.stringContaining(reason);
    expect((await queue.getJobLogs(job.id!)).logs).toEqual([line, line]);
  });

  test('an attempt that cannot save its progress falls back to the last one that could', async () => {
    jest.spyOn(console, 'warn').mockImplementation(() => {});
    const seen: unknown[] = [];
    const { cns, calls } = graph((call, ctx) => {
      seen.push(ctx.get());
      ctx.set(call === 1 ? 'saved' : 2n);
      failFirst(2)(call);
    });
    const queue = open();
    worker(queue, cns);
    await reaches(queue, await add(queue, signal, { attempts: 3 }), 'completed');
    expect(calls).toEqual([...WHOLE, 'flaky', 'flaky', 'final']);
    expect(seen).toEqual([undefined, 'saved', 'saved']);
  });

  test("a dendrite's own updateData is kept, and does not lose a failed job's signal", async () => {
    const { cns, calls } = graph(async (call, ctx) => {
      if (call === 1) await (ctx.stimulationContext as JobContext).job.updateData({ step: 2 });
      failFirst(1)(call);
    });
    const queue = open();
    worker(queue, cns);
    const job = await reaches(queue, await add(queue, signal, { attempts: 2 }), 'completed');
    expect([job.data.step, calls]).toEqual([2, [...WHOLE, 'flaky', 'final']]);
  });

  test("a dendrite's updateData loses no signal when its worker dies next", async () => {
    let written = false;
    const stuck = graph(async (_call, ctx) => {
      await (ctx.stimulationContext as JobContext).job.updateData({ step: 2 });
      written = true;
      await new Promise(() => {});
    });
    const [queue, fresh] = [open(), graph(() => {})];
    const dying = worker(queue, stuck.cns, {}, { lockDuration: 1000, skipStalledCheck: true });
    const job = await add(queue, signal);
    await until(() => written);
    await dying.close(true);
    worker(queue, fresh.cns, {}, { stalledInterval: 100 });
    expect((await reaches(queue, job, 'completed')).data).toEqual({ version: 1, signal, step: 2 });
    expect(fresh.calls).toEqual([...WHOLE, 'final']);
  });

  test('the largest job that toQueue sends has room for its progress', async () => {
    const big = 'x'.repeat(1024 * 1024 - 100);
    const [queue, { cns, calls }] = [open(), graph(failFirst(1), big)];
    worker(queue, cns);
    const job = await add(queue, { collateralName: 'start', payload: big }, { attempts: 2 });
    await reaches(queue, job, 'completed');
    expect(calls).toEqual([...WHOLE, 'flaky', 'final']);
  });

  test('cancelJob aborts the run, and the retry starts the hops that never ran', async () => {
    let reason: unknown;
    const { cns, calls } = graph(async (_call, { abortSignal }) => {
      await once(abortSignal, 'abort');
      reason = abortSignal.reason;
    });
    const queue = open();
    const running = worker(queue, cns);
    const added = await add(queue, signal, { attempts: 2 });
    await until(() => calls.includes('flaky'));
    running.cancelJob(added.id!, 'deploy');
    const job = await reaches(queue, added, 'completed');
    expect([reason, job.attemptsMade, calls]).toEqual(['deploy', 2, [...WHOLE, 'final']]);
  });

  test('a cancellation that stops no hop lets the job complete', async () => {
    const queue = open();
    const only = neuron('only').dendrite({
      collateral: start,
      response: async () => void running.cancelAllJobs(),
    });
    const running = worker(queue, new CNS([only]));
    const job = await reaches(queue, await add(queue, signal, { attempts: 2 }), 'completed');
    expect(job.attemptsMade).toBe(1);
  });

  test('a stalled job runs again from the start of its attempt', async () => {
    const [queue, stuck, fresh] = [
      open(),
      graph((call) => (call === 1 ? failFirst(1)(1) : new Promise(() => {}))),
      graph(() => {}),
    ];
    const dying = worker(queue, stuck.cns, {}, { lockDuration: 1500, skipStalledCheck: true });
    const job = await add(queue, signal, { attempts: 2 });
    await until(() => stuck.calls.length === 4);
    await dying.close(true);
    worker(queue, fresh.cns, {}, { stalledInterval: 100 });
    expect((await reaches(queue, job, 'completed')).stalledCounter).toBe(1);
    expect(fresh.calls).toEqual(['flaky', 'final']);
  });

  test('the run option limits each run', async () => {
    const loop = neuron('loop', { start }).dendrite({ collateral: start, response: () => signal });
    const queue = open();
    worker(queue, new CNS([loop]), { run: { maxNeuronHops: 5 } });
    const job = await reaches(queue, await add(queue, signal), 'failed');
    expect(job.failedReason).toContain('maxNeuronHops (5)');
  });
});
