import { DelayedError, RateLimitError, UnrecoverableError, type Queue } from 'bullmq';
import { CNSOverloadError } from 'synaptrace';
import { describeWith, until } from '../backends/index.js';
import {
  atFirst,
  caught,
  delays,
  fails,
  graph,
  nested,
  signal,
  throws,
  type Step,
} from './support/graph.js';
import { add, reaches, rig } from './support/index.js';

const unreadable = {
  get() {
    throw new Error('No');
  },
};
const endless = (): Error => Object.defineProperty(new Error('On'), 'cause', { get: endless });
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const ancestors: object = new Proxy({}, { getPrototypeOf: () => ancestors });
const cycle = new AggregateError([]);
cycle.errors.push((cycle.cause = cycle));
const hostile = [
  Object.defineProperties(new Error(), { name: unreadable, cause: unreadable, errors: unreadable }),
  endless(),
  revoked.proxy,
  ancestors,
  cycle,
  Object.assign(new Error('Vast'), { errors: new Array(2 ** 32 - 1) }),
];

/** Each gives the steps of a graph in which `step` throws from far below the job's own hops. */
const wrapped =
  (wrap: (error: Error) => Error) =>
  (step: Step): Record<string, Step> => ({
    outer: async (given) => {
      try {
        await step(given);
      } catch (error) {
        throw wrap(error as Error);
      }
    },
  });
const viaHop: Step = ({ ctx }) => ctx.stimulate(nested);
const viaCns: Step = ({ ctx }) =>
  ctx.cns.stimulate(nested, { stimulationContext: ctx.stimulationContext });
const depths: Record<string, (step: Step) => Record<string, Step>> = {
  'in a run of ctx.stimulate': (inner) => ({ outer: viaHop, inner }),
  'in a run of ctx.stimulate, after a failure': (inner) => ({
    outer: viaHop,
    inner1: fails,
    inner,
  }),
  'in a run of ctx.stimulate, before a failure': (inner) => ({
    outer: viaHop,
    inner,
    inner1: fails,
  }),
  'in a run of ctx.cns, beside a failure': (inner) => ({ outer: viaCns, inner1: fails, inner }),
  'below a thousand causes': wrapped((error) =>
    Array.from({ length: 1000 }).reduce<Error>((cause) => new Error('Wrapped', { cause }), error),
  ),
  'as the last of a thousand members': wrapped(
    (error) =>
      new AggregateError([...Array.from({ length: 999 }, () => new Error('Ordinary')), error]),
  ),
  'among errors that are hostile': wrapped((error) => new AggregateError([...hostile, error])),
};

describeWith(['redis'], "BullMQ's special errors, thrown deep", () => {
  const { queue: open, worker } = rig();
  const limited = { limiter: { max: 1000, duration: 100 } };
  const deferrals: Record<string, (queue: Queue) => Step> = {
    DelayedError: () => delays(10),
    RateLimitError: (queue) =>
      atFirst(async () => {
        await queue.rateLimit(20);
        throw new RateLimitError();
      }),
    CNSOverloadError: () => atFirst(throws(new CNSOverloadError('Full', 'limit'))),
  };

  describe.each(Object.keys(depths))('%s', (depth) => {
    test('an UnrecoverableError ends the retries of the job and of its hop', async () => {
      const [queue, error] = [open(), new UnrecoverableError('Never')];
      const { cns, calls } = graph(depths[depth]!(throws(error)), {}, 3);
      const failed = jest.fn();
      worker(queue, cns).on('failed', failed);
      const job = await reaches(queue, await add(queue, signal, { attempts: 5 }), 'failed');
      expect([job.failedReason, job.attemptsStarted, calls.outer]).toEqual(['Never', 1, 1]);
      // A run of ctx.cns has no tie to the job, so its own hops are retried as usual.
      if (calls.inner) expect(calls.inner).toBe(depth.includes('ctx.cns') ? 3 : 1);
      await until(() => failed.mock.calls.length);
      expect(failed.mock.calls[0]![1]).toBe(error);
    });

    test.each(Object.keys(deferrals))('a %s defers the job, and uses no attempt', async (name) => {
      const queue = open();
      const { cns, calls } = graph({ ...depths[depth]!(deferrals[name]!(queue)), done: () => {} });
      worker(queue, cns, {}, limited);
      const job = await reaches(queue, await add(queue, signal, { attempts: 1 }), 'completed');
      expect([calls.outer, calls.done, job.stalledCounter]).toEqual([2, 1, 0]);
    });
  });

  test('no catch takes the failure behind which a nested run hides a deferral', async () => {
    const queue = open();
    const inner = deferrals.RateLimitError!(queue);
    const outer = wrapped((cause) => new RangeError('Wrapped', { cause }))(viaHop);
    const { cns, calls } = graph(
      { ...outer, inner, inner1: fails, handler: () => {} },
      { catch: [[RangeError, caught]] },
    );
    worker(queue, cns, {}, limited);
    await reaches(queue, await add(queue, signal), 'completed');
    expect(calls).toEqual({ outer: 2, inner: 2, inner1: 2 });
  });

  test('a catch still takes a failure beside a deferral of its own run', async () => {
    const queue = open();
    const { cns, calls } = graph(
      { off: atFirst(throws(new RateLimitError())), fails, handler: () => {} },
      { catch: [[Error, caught]] },
    );
    worker(queue, cns, {}, limited);
    await reaches(queue, await add(queue, signal), 'completed');
    expect(calls).toEqual({ off: 2, fails: 1, handler: 1 });
  });

  test('a deferral that its hop has dealt with does not excuse another failure', async () => {
    const queue = open();
    const outer: Step = async (given) => {
      await Promise.resolve(viaHop(given)).catch(() => {});
      throw new Error('Ordinary');
    };
    worker(queue, graph({ outer, inner: throws(new DelayedError()) }).cns);
    const job = await reaches(queue, await add(queue, signal), 'failed');
    expect([job.failedReason, job.attemptsStarted]).toEqual(['Ordinary', 1]);
  });

  test.each([0, 1, 4, 5])('hostile error %d fails its attempts like any other', async (i) => {
    const queue = open();
    worker(queue, graph({ odd: throws(hostile[i]) }).cns);
    const job = await reaches(queue, await add(queue, signal, { attempts: 2 }), 'failed');
    expect([job.attemptsMade, job.stalledCounter]).toEqual([2, 0]);
  });

  test.each([
    ['the worker gets itself', UnrecoverableError, true],
    ['is of another copy of BullMQ', class UnrecoverableError extends Error {}, false],
  ])('a subclass of UnrecoverableError ends the retries, which %s', async (_title, Base, same) => {
    class FraudError extends Base {}
    const [queue, error, failed] = [open(), new FraudError('Never'), jest.fn()];
    worker(queue, graph({ fatal: throws(error) }).cns).on('failed', failed);
    const job = await reaches(queue, await add(queue, signal, { attempts: 5 }), 'failed');
    expect([job.failedReason, job.stacktrace]).toEqual(['Never', [error.stack]]);
    await until(() => failed.mock.calls.length);
    expect(failed.mock.calls[0]![1] === error).toBe(same);
  });
});
