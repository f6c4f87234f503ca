import { setTimeout as sleep } from 'node:timers/promises';
import { CNS, CNSOverloadError } from 'synaptrace';
import { until } from '../backends/wait.js';
import { collector, deferred, failureOf, never, on, plugin } from '../support/engine.js';
import { savedTasks, signal, throwing } from '../support/engine.js';
import { collected, gc } from '../support/gc.js';

afterEach(() => jest.restoreAllMocks());

/** A CNS at its limit of one run, until `open` is called. */
function full() {
  const gate = deferred();
  const work = jest.fn((_payload, _ctx) => gate.promise);
  const cns = new CNS([on('work', 'go', work)], { maxActiveRuns: 1 });
  return { cns, work, admitted: cns.stimulate(signal('go')), open: gate.resolve };
}

test('a run past the limit is refused before any hop, and the admitted one is unharmed', async () => {
  const { cns, work, admitted, open } = full();
  const error = await failureOf(cns.stimulate(signal('go')));
  expect(error).toBeInstanceOf(CNSOverloadError);
  expect(error).toMatchObject({ name: 'CNSOverloadError', reason: 'limit' });
  expect(error.message).toContain('maxActiveRuns (1)');
  expect([work.mock.calls.length, cns.activeRuns, cns.queueLength]).toEqual([1, 1, 1]);
  open();
  await admitted;
  expect([cns.activeRuns, cns.queueLength]).toEqual([0, 0]);
  await cns.stimulate(signal('go'));
});

test('a refusal takes no stack trace, and leaves those of other errors alone', async () => {
  const { stackTraceLimit } = Error;
  expect((await failureOf(full().cns.stimulate(signal('go')))).stack).not.toMatch(/\n\s+at /);
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});

test('a refused run keeps its work and its context, however often it is refused', async () => {
  const { cns, work, admitted, open } = full();
  const first = cns.stimulate(signal('go', 7), { contextValues: { work: 1 } });
  await failureOf(first);
  const contextValues = first.getContext().getAll();
  const second = cns.activate(savedTasks(first), { contextValues });
  expect(await failureOf(second)).toMatchObject({ reason: 'limit' });
  open();
  await admitted;
  await cns.activate(savedTasks(second), { contextValues: second.getContext().getAll() });
  const [payload, ctx] = work.mock.calls[1]!;
  expect([payload, ctx.get(), ctx.stimulationId]).toEqual([7, 1, first.id]);
});

test('plugins hear only of the refusal, and onResponse gets a last response', async () => {
  const { cns } = full();
  const hooks = { runStart: jest.fn(), runRefused: jest.fn(throwing(new Error('faulty'))) };
  jest.spyOn(console, 'warn').mockImplementation(() => {});
  const [own, global] = [collector(), collector()];
  cns.addResponseListener(plugin(hooks));
  cns.addResponseListener(global.listener);
  const error = await failureOf(cns.stimulate(signal('go'), { onResponse: own.listener }));
  expect(hooks.runRefused.mock.calls).toEqual([['go', error]]);
  expect(hooks.runStart).not.toHaveBeenCalled();
  expect(own.responses).toMatchObject([{ error, queueLength: 0 }]);
  expect(global.responses).toEqual([]);
});

test('a refusal is printed only if nobody awaits the run', async () => {
  const printed = jest.spyOn(console, 'error').mockImplementation(() => {});
  const { cns } = full();
  await failureOf(cns.stimulate(signal('go')));
  cns.stimulate(signal('go'), { stimulationId: 'forgotten' });
  await until(() => printed.mock.calls.length > 0);
  expect(printed.mock.calls).toEqual([
    [expect.stringContaining('"forgotten"'), expect.any(CNSOverloadError)],
  ]);
});

test('a run gives its place back however it ends', async () => {
  const cns = new CNS([on('work', 'go', (work) => work())], { maxActiveRuns: 1 });
  const broken = { get() {}, delete() {}, set: throwing(new Error('store')) };
  await failureOf(cns.stimulate(signal('go', throwing(new Error('sync')))));
  await failureOf(cns.stimulate(signal('go', () => Promise.reject(new Error('async')))));
  await failureOf(cns.stimulate(signal('go'), { abortSignal: AbortSignal.abort() }));
  expect(() => cns.stimulate(signal('go'), { ctx: broken, contextValues: { a: 1 } })).toThrow(
    'store',
  );
  await cns.stimulate([]);
  expect(cns.activeRuns).toBe(0);
});

test('a run that can never finish is collected, and gives back its place and its slot', async () => {
  const hold = deferred();
  const cns = new CNS(
    [
      on('hangs', 'go', ({ hang }) => (hang ? never() : undefined)).setConcurrency(1),
      on('slow', 'slow', () => hold.promise),
    ],
    { maxActiveRuns: 2 },
  );
  const alive = cns.stimulate(signal('slow'));
  const payload = (() => {
    const value = { hang: true };
    cns.stimulate(signal('go', value));
    return new WeakRef(value);
  })();
  expect(cns.activeRuns).toBe(2);
  await collected(payload);
  await until(() => (gc(), cns.activeRuns === 1));
  expect(cns.queueLength).toBe(1);
  await cns.stimulate(signal('go', {}));
  hold.resolve();
  await alive;
  expect([cns.activeRuns, cns.queueLength]).toEqual([0, 0]);
});

test('the count stays right after a burst that is larger than the pool of places', async () => {
  const cns = new CNS([on('work', 'go', () => sleep(1))]);
  await Promise.all(Array.from({ length: 3000 }, () => cns.stimulate(signal('go'))));
  for (let i = 0; i < 3; i++) await (gc(), sleep(5));
  expect([cns.activeRuns, cns.queueLength]).toEqual([0, 0]);
});

test.each([0, 1.5, '3', NaN])('maxActiveRuns refuses %p', (maxActiveRuns: any) =>
  expect(() => new CNS([], { maxActiveRuns })).toThrow('maxActiveRuns must be a positive integer'),
);
