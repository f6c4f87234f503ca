import { setTimeout as sleep } from 'node:timers/promises';
import { CNS, type Stimulation } from 'synaptrace';
import { deferred, failedNeurons, failureOf, joining, never, on } from '../support/engine.js';
import { savedTasks, signal, throwing, turn } from '../support/engine.js';
import { collected, gc } from '../support/gc.js';

afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

test('it waits for the active runs, refuses new ones for good, and leaves no timer', async () => {
  jest.useFakeTimers();
  const gate = deferred();
  const cns = new CNS([on('work', 'go', (fails) => gate.promise.then(fails))]);
  const good = cns.stimulate(signal('go'));
  const bad = failureOf(cns.stimulate(signal('go', throwing(new Error('own')))));
  const drained = cns.drain();
  expect(await failureOf(cns.stimulate(signal('go')))).toMatchObject({ reason: 'draining' });
  gate.resolve();
  expect(await drained).toEqual({ finished: 2, cut: 0 });
  await Promise.all([good, bad]);
  expect(await failureOf(cns.activate([]))).toMatchObject({ reason: 'draining' });
  expect(await cns.drain({ timeoutMs: Infinity })).toEqual({ finished: 0, cut: 0 });
  jest.advanceTimersByTime(1);
  expect(jest.getTimerCount()).toBe(0);
});

test('it resolves at its deadline although a hop ignores the abort, and a late result is ignored', async () => {
  jest.useFakeTimers();
  const late = deferred<unknown>();
  const next = jest.fn();
  const cns = new CNS([on('deaf', 'go', () => late.promise), on('next', 'next', next)]);
  const run = cns.stimulate(signal('go'));
  const [failure, drained] = [failureOf(run), cns.drain({ timeoutMs: 100 })];
  await jest.advanceTimersByTimeAsync(99);
  expect(cns.activeRuns).toBe(1);
  await jest.advanceTimersByTimeAsync(1);
  expect(await drained).toEqual({ finished: 0, cut: 1 });
  expect(await failure).toMatchObject({ name: 'AbortError', cause: { reason: 'draining' } });
  late.resolve(signal('next'));
  await jest.advanceTimersByTimeAsync(1);
  expect(next).not.toHaveBeenCalled();
  expect([failedNeurons(run), cns.activeRuns, cns.queueLength]).toEqual([['deaf aborted'], 0, 0]);
});

test('another CNS resumes what was cut: running, waiting, pausing and half-joined work', async () => {
  const calls: string[] = [];
  const build = (work: () => unknown, flaky: () => unknown) =>
    new CNS([
      on('done', 'go', (_, ctx) => (calls.push('done'), ctx.set(5), signal('a', 1))),
      on('slow', 'go', async () => (await work(), calls.push('slow'), signal('b', 2))),
      on('flaky', 'go', () => void (flaky(), calls.push('flaky'))).setRetry({ delayMs: 60_000 }),
      on('fan', 'go', () => [signal('one'), signal('one')]),
      on('one', 'one', async () => void (await work(), calls.push('one'))).setConcurrency(1),
      joining('both', ['a', 'b'], ({ a, b }) => void calls.push(`both ${a + b}`)),
    ]);
  const old = build(never, throwing(new Error('down')));
  const cut: Stimulation[] = [];
  const run = old.stimulate(signal('go'));
  await old.drain({ timeoutMs: 0, onCut: (each) => cut.push(each) });
  expect(cut.map(({ id }) => id)).toEqual([run.id]);
  expect(cut[0]!.getContext().getAll()).toEqual({ done: 5 });
  await build(turn, () => {}).activate(savedTasks(cut[0]!));
  expect(calls.sort()).toEqual(['both 3', 'done', 'flaky', 'one', 'one', 'slow']);
});

test.each([
  ['no', undefined],
  ['its own', new AbortController().signal],
])(
  'the abort reaches the hops of a run with %s abortSignal, early or late',
  async (_, abortSignal) => {
    const contexts: any[] = [];
    const cns = new CNS([on('work', 'go', (_, ctx) => (contexts.push(ctx), never()))]);
    const runs = [1, 2].map(() => failureOf(cns.stimulate(signal('go'), { abortSignal })));
    const early = contexts[0].abortSignal;
    await cns.drain({ timeoutMs: 0 });
    await Promise.all(runs);
    expect([early.reason.reason, contexts[1].abortSignal.reason.reason]).toEqual([
      'draining',
      'draining',
    ]);
    expect(abortSignal?.aborted).toBeFalsy();
  },
);

test('a run that was aborted before, and whose hop goes on, is cut too', async () => {
  const controller = new AbortController();
  const cns = new CNS([on('deaf', 'go', never)]);
  const run = cns.stimulate(signal('go'), { abortSignal: controller.signal });
  controller.abort('mine');
  expect(await cns.drain({ timeoutMs: 0 })).toEqual({ finished: 0, cut: 1 });
  expect([(await failureOf(run)).cause, failedNeurons(run)]).toEqual(['mine', ['deaf aborted']]);
});

test("a hop's own run passes the drain, and is resumed through that hop alone", async () => {
  const cns = new CNS([
    on('outer', 'go', async (_, ctx) => (await turn(), ctx.stimulate(signal('inner')))),
    on('inner', 'inner', never),
  ]);
  const run = cns.stimulate(signal('go'));
  const onCut = jest.fn();
  const drained = cns.drain({ timeoutMs: 60_000, onCut });
  await turn().then(turn);
  expect(await cns.drain({ timeoutMs: 0 })).toEqual({ finished: 0, cut: 2 });
  expect(await drained).toEqual({ finished: 0, cut: 2 });
  expect(onCut.mock.calls.map(([each]) => each.id)).toEqual([run.id]);
  expect(failedNeurons(run)).toEqual(['outer aborted']);
});

test('onCut gets the stimulationContext, and a hop that was cut stores nothing more', async () => {
  let hop: any;
  const cns = new CNS([on('deaf', 'go', (_, ctx) => ((hop = ctx).set('early'), never()))]);
  const run = cns.stimulate(signal('go'), { stimulationContext: 'tenant' });
  const onCut = jest.fn();
  await cns.drain({ timeoutMs: 0, onCut });
  hop.set('late');
  expect([onCut.mock.calls[0][1], run.getContext().getAll()]).toEqual([
    'tenant',
    { deaf: 'early' },
  ]);
});

test('an onCut that throws or rejects loses no other run', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const cns = new CNS([on('deaf', 'go', never)]);
  const runs = [1, 2, 3].map(() => cns.stimulate(signal('go')));
  const onCut = jest
    .fn()
    .mockImplementationOnce(throwing(new Error('full')))
    .mockRejectedValue(new Error('full'));
  expect(await cns.drain({ timeoutMs: 0, onCut })).toEqual({ finished: 0, cut: runs.length });
  expect(onCut).toHaveBeenCalledTimes(3);
  expect(warn).toHaveBeenCalledTimes(1);
});

test('it does not wait out its deadline for a run that has been collected', async () => {
  const cns = new CNS([on('hangs', 'go', never)]);
  cns.stimulate(signal('go'));
  const collecting = setInterval(gc, 10);
  expect(await cns.drain({ timeoutMs: 600_000 })).toEqual({ finished: 0, cut: 1 });
  clearInterval(collecting);
});

test.each([
  [{ timeoutMs: -1 }, 'timeoutMs must be a number from 0 up'],
  [{ timeout: 5 }, 'there is no option "timeout"'],
  [5000, 'the options must be an object'],
])('%j is refused, and nothing drains', async (options: any, message) => {
  const cns = new CNS([on('work', 'go')]);
  expect(() => cns.drain(options)).toThrow(message);
  await cns.stimulate(signal('go'));
});

describe("a hop's abortSignal, which stands in for the run's own,", () => {
  const collect = async () => {
    for (let i = 0; i < 3; i++) await (gc(), sleep(5));
  };

  test('still fires after the run has ended, even if only a listener is left of it', async () => {
    const controller = new AbortController();
    const stop = jest.fn();
    const cns = new CNS([
      on('starts', 'go', (_, ctx) => ctx.abortSignal.addEventListener('abort', () => stop())),
    ]);
    await cns.stimulate(signal('go'), { abortSignal: controller.signal });
    await collect();
    controller.abort();
    expect(stop).toHaveBeenCalledTimes(1);
  });

  test('is collected under a signal that lives on', async () => {
    const { signal: abortSignal } = new AbortController();
    let ref!: WeakRef<object>;
    const uses = (_: unknown, ctx: any) => (
      (ref = new WeakRef(ctx.abortSignal)),
      sleep(1, undefined, { signal: ctx.abortSignal })
    );
    await new CNS([on('uses', 'go', uses)]).stimulate(signal('go'), { abortSignal });
    await collected(ref);
    expect(abortSignal.aborted).toBe(false);
  });
});
