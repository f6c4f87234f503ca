import { CNS, CNSTimeoutError, neuron } from 'synaptrace';
import { collector, failedNeurons, failingAtFirst, failureOf, never } from '../support/engine.js';
import { on, signal, throwing, timeoutError } from '../support/engine.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

const down = throwing(new RangeError('down'));

async function hopsOf(cns: CNS, options = {}) {
  const { listener, responses } = collector();
  const run = cns.stimulate(signal('go', { id: 1 }), { ...options, onResponse: listener });
  const error = run.catch((thrown) => thrown);
  await jest.runAllTimersAsync();
  const hops = responses.map(({ hop }) => `${hop!.neuron} ${hop!.attempt ?? '-'} ${hop!.outcome}`);
  return { hops, error: await error, run, responses };
}

test('each attempt is a hop, and one that succeeds leaves no failure', async () => {
  const flaky = on('flaky', 'b', failingAtFirst(2, signal('c'))).setRetry();
  const cns = new CNS([on('a', 'go', () => signal('b')), flaky, on('c', 'c')]);
  const { hops, error, run, responses } = await hopsOf(cns);
  expect(hops).toEqual(['a - ok', 'flaky 1 handled', 'flaky 2 handled', 'flaky 3 ok', 'c - ok']);
  expect(responses.map(({ hop }) => hop!.parentId)).toEqual([undefined, 1, 1, 1, 4]);
  expect(responses.map((r) => r.queueLength)).toEqual([1, 1, 1, 1, 0]);
  expect(responses.map(({ hop }) => hop!.startedAt - hop!.queuedAt)).toEqual([0, 0, 0, 0, 0]);
  expect([error, run.getFailedTasks()]).toEqual([undefined, []]);
});

test('the run and a catch see only the last error', async () => {
  const alone = await hopsOf(new CNS([on('a', 'go', failingAtFirst(9)).setRetry({ attempts: 2 })]));
  expect([alone.error.message, failedNeurons(alone.run)]).toEqual(['attempt 2', ['a']]);
  const handler = jest.fn();
  const caught = on('a', 'go', failingAtFirst(9), [[Error, 'failed']]).setRetry();
  await hopsOf(new CNS([caught, on('handler', 'failed', (payload) => handler(payload))]));
  expect(handler.mock.calls).toMatchObject([[{ id: 1, error: { message: 'attempt 3' } }]]);
});

test.each([
  [0, [600, 1800, 3000, 3000]],
  [0.999_999, [900, 2700, 4500, 4500]],
])(
  'pauses grow by the factor to their maximum, and a draw of %p gives %j',
  async (draw, pauses) => {
    jest.spyOn(Math, 'random').mockReturnValue(draw);
    const timers = jest.spyOn(globalThis, 'setTimeout');
    const retry = { attempts: 5, delayMs: 900, factor: 3, maxDelayMs: 4500 };
    await hopsOf(new CNS([on('a', 'go', down).setRetry(retry)]));
    expect(timers.mock.calls.map(([, ms]) => Math.round(ms!))).toEqual(pauses);
  },
);

test("a pause holds neither the neuron's slot nor the run's", () => {
  const calls: number[] = [];
  const work = on('a', 'go', (n) => (calls.push(n), n === 1 ? down() : undefined));
  const cns = new CNS([work.setConcurrency(1).setRetry()]);
  cns.stimulate([signal('go', 1), signal('go', 2)], { concurrency: 1 });
  cns.stimulate(signal('go', 3));
  expect([calls, cns.queueLength]).toEqual([[1, 2, 3], 1]);
});

test('when chooses the errors, and one that throws is reported and retries nothing', async () => {
  const when = jest.fn((_error: Error, attempt: number) => attempt < 2);
  const { hops } = await hopsOf(new CNS([on('a', 'go', down).setRetry({ attempts: 9, when })]));
  expect(hops).toEqual(['a 1 handled', 'a 2 error']);
  expect(when).toHaveBeenCalledWith(expect.any(RangeError), 1);

  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const faulty = on('a', 'go', down, [[Error, 'failed']]).setRetry({
    when: throwing(new Error('typo')),
  });
  expect((await hopsOf(new CNS([faulty, on('h', 'failed')]))).hops).toEqual([
    'a 1 handled',
    'h - ok',
  ]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('when failed'), new Error('typo')]]);
});

test('an async when is no yes', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const retrying = on('b', 'go', down).setRetry({ when: (async () => false) as any });
  expect((await hopsOf(new CNS([retrying]))).hops).toEqual(['b 1 error']);
  expect(warn.mock.calls[0]![1].message).toContain('returned a promise');
});

test("an attempt that timed out cannot overwrite the next one's context", async () => {
  let calls = 0;
  const work = on('a', 'go', async (_, ctx) => {
    const call = ++calls;
    if (call === 1) await new Promise((done) => setTimeout(done, 1000));
    ctx.set(call);
  });
  const { run } = await hopsOf(new CNS([work.setMaxDuration(10).setRetry()]));
  expect(run.getContext().getAll()).toEqual({ a: 2 });
});

test('each attempt has a time limit and an abortSignal of its own', async () => {
  const states: boolean[] = [];
  const hangs = on('a', 'go', (_, ctx) => (states.push(ctx.abortSignal.aborted), never()));
  const { error } = await hopsOf(new CNS([hangs.setMaxDuration(10).setRetry()]));
  expect(states).toEqual([false, false, false]);
  expect(error).toBeInstanceOf(CNSTimeoutError);
});

test.each([
  ['an abort', 'stop'],
  ['a deadline', timeoutError()],
])('%s ends a pause at once, and the hop can be resumed', async (_, reason) => {
  const controller = new AbortController();
  const cns = new CNS([on('a', 'go', failingAtFirst(1)).setRetry({ delayMs: 60_000 })]);
  const run = cns.stimulate(signal('go'), { abortSignal: controller.signal });
  const failure = failureOf(run);
  controller.abort(reason);
  expect([(await failure).cause, failedNeurons(run)]).toEqual([reason, ['a aborted']]);
  expect(jest.getTimerCount()).toBe(0);
  await cns.activate(run.getFailedTasks().map(({ task }) => task));
});

test('a drain lets the attempts go on until its deadline', async () => {
  const cns = new CNS([on('a', 'go', (work) => work()).setRetry({ attempts: 99, factor: 1 })]);
  const runs = [failingAtFirst(2), down].map((work) => cns.stimulate(signal('go', work)));
  const drained = cns.drain({ timeoutMs: 1000 });
  await jest.advanceTimersByTimeAsync(1000);
  expect(await drained).toEqual({ finished: 1, cut: 1 });
  expect([runs.map(failedNeurons), jest.getTimerCount()]).toEqual([[[], ['a aborted']], 0]);
});

test('nothing is retried that is deferred, is no signal, passes a limit or follows an abort', async () => {
  const retrying = (response: any) => new CNS([on('a', 'go', response).setRetry({ attempts: 9 })]);
  const controller = new AbortController();
  const abortsThenFails = () => (controller.abort(), down());
  expect((await hopsOf(retrying(down), { suspendOn: () => true })).hops).toEqual(['a 1 aborted']);
  expect((await hopsOf(retrying(() => 42))).hops).toEqual(['a 1 error']);
  expect((await hopsOf(retrying(down), { maxNeuronHops: 1 })).error.message).toBe('down');
  expect(
    (await hopsOf(retrying(abortsThenFails), { abortSignal: controller.signal })).hops,
  ).toEqual(['a 1 error']);
});

test.each([
  [{ attempts: 0 }, 'attempts must be a positive integer'],
  [{ delayMs: NaN }, 'delayMs must be a number from 0 up'],
  [{ maxDelayMs: '1' }, 'maxDelayMs must be a number from 0 up'],
  [{ factor: 0.5 }, 'factor must be a number from 1 up'],
  [{ when: true }, 'when must be a function'],
  [{ retries: 3 }, 'there is no option "retries"'],
  [3, 'the options must be an object'],
])('setRetry refuses %j by name', (options: any, message) =>
  expect(() => neuron('a').setRetry(options)).toThrow(`Neuron "a": setRetry: ${message}`),
);
