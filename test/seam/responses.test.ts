import { CNS, defineModule } from 'synaptrace';
import { collector, failureOf, on, signal, throwing, turn } from '../support/engine.js';

async function listen(cns: CNS, input: any = signal('in'), options = {}) {
  const { listener, ...rest } = collector();
  const run = cns.stimulate(input, { onResponse: listener, ...options });
  await run.catch(() => {});
  return { run, ...rest };
}

test('a hop gives one response per signal, or one if it returns none or throws', async () => {
  const error = new Error('broken');
  const cns = new CNS([
    on('split', 'in', () => [signal('a'), signal('b')]),
    on('empty', 'a', () => []),
    on('broken', 'b', throwing(error)),
  ]);
  const { responses, lines } = await listen(cns);
  expect(lines()).toEqual(['in>a 1', 'in>b 2', 'a> 1', 'b> 0']);
  expect(responses.map((r) => r.error)).toEqual([undefined, undefined, undefined, error]);
});

test('an initial signal with no subscriber gives a response with only inputSignal', async () => {
  const { responses } = await listen(new CNS([]));
  expect(responses).toMatchObject([{ inputSignal: signal('in'), queueLength: 0 }]);
  for (const key of ['outputSignal', 'error', 'hop']) expect(responses[0]).not.toHaveProperty(key);
});

test('queueLength is 0 on the last response only, also where signals lead nowhere', async () => {
  const cns = new CNS([on('n', 'in', () => [signal('x'), signal('y')])]);
  expect((await listen(cns)).lines()).toEqual(['in>x 1', 'in>y 0']);
  expect((await listen(cns, [signal('p'), signal('q')])).lines()).toEqual(['p> 1', 'q> 0']);
});

test('queueLength splits into waiting and running hops', async () => {
  const cns = new CNS([
    on('slow', 'in', turn),
    on('quick', 'in', () => signal('out')),
    on('n', 'out'),
  ]);
  const { responses } = await listen(cns);
  expect(responses.map((r) => [r.queueLength, r.pendingActivations, r.activeActivations])).toEqual([
    [2, 1, 1],
    [1, 0, 1],
    [0, 0, 0],
  ]);
});

test('entryResponse reports each initial signal first, as an output', async () => {
  const cns = new CNS([on('n', 'in', () => signal('out'))], { entryResponse: true });
  expect((await listen(cns, [signal('in'), signal('x')])).lines()).toEqual([
    '>in 1',
    '>x 1',
    'in>out 0',
  ]);
  expect((await listen(cns, signal('x'))).lines()).toEqual(['>x 0']);
});

test('a response gives the run, its id, its store, and a snapshot made on demand', async () => {
  const get = jest.fn(() => 1);
  const ctx = { get, set() {}, delete() {} };
  const { run, responses } = await listen(new CNS([on('n', 'in')]), signal('in'), { ctx });
  const response = responses[0]!;
  expect(response.stimulation).toBe(run);
  expect(response.stimulationId).toBe(run.id);
  expect(response.ctx).toBe(run.getContext());
  expect(get).not.toHaveBeenCalled();
  expect(response.contextValue).toEqual({ n: 1 });
  get.mockReturnValue(2);
  expect(response.contextValue).toEqual({ n: 1 });
});

test('hop says who ran, where, after whom and how it ended', async () => {
  const controller = new AbortController();
  const neurons = [
    on('first', 'in', () => signal('a')),
    on('second', 'a', throwing('x'), [[Error, 'caught']]),
    on('handler', 'caught', () => (controller.abort(), Promise.reject('y'))),
    on('late', 'caught'),
  ];
  const cns = new CNS([defineModule({ name: 'm', neurons })]);
  const { responses } = await listen(cns, signal('in'), { abortSignal: controller.signal });
  expect(responses.map((r) => r.hop)).toMatchObject([
    { id: 1, parentId: undefined, neuron: 'first', collateral: 'in', module: 'm', outcome: 'ok' },
    { id: 2, parentId: 1, neuron: 'second', collateral: 'a', outcome: 'handled' },
    { id: 4, parentId: 2, neuron: 'late', outcome: 'aborted' },
    { id: 3, parentId: 2, neuron: 'handler', outcome: 'error' },
  ]);
});

describe('time', () => {
  afterEach(() => void [jest.useRealTimers(), jest.restoreAllMocks()]);

  test('of a hop is in epoch milliseconds, and tells waiting from working', async () => {
    jest.useFakeTimers({ now: 1e12 });
    const work = () => new Promise((resolve) => setTimeout(resolve, 10));
    const cns = new CNS([on('n', 'in', work)]);
    const done = listen(cns, [signal('in'), signal('in')], { concurrency: 1 });
    await jest.advanceTimersByTimeAsync(20);
    const times = (await done).responses.map(({ hop }) =>
      [hop!.queuedAt, hop!.startedAt, hop!.endedAt].map((at) => Math.floor(at - 1e12)),
    );
    expect(times).toEqual([
      [0, 0, 10],
      [0, 10, 20],
    ]);
  });

  test('does not jump when the process is paused between reading its two clocks', async () => {
    let elapsed = 0;
    let pause = 0;
    jest.spyOn(performance, 'now').mockImplementation(() => elapsed);
    jest
      .spyOn(Date, 'now')
      .mockImplementation(() => (([elapsed, pause] = [elapsed + pause, 0]), 2e12 + elapsed));
    const cns = new CNS([on('n', 'in')]);
    await listen(cns);
    pause = 50;
    const { responses } = await listen(cns);
    expect(Math.floor(responses[0]!.hop!.endedAt)).toBe(2e12 + 50);
  });

  test('is not read with no listener', async () => {
    const cns = new CNS([on('a', 'in', async () => signal('out')), on('b', 'out', throwing('x'))]);
    const clocks = [jest.spyOn(performance, 'now'), jest.spyOn(Date, 'now')];
    const reads = () => clocks.reduce((sum, clock) => sum + clock.mock.calls.length, 0);
    cns.addResponseListener(() => {})();
    await failureOf(cns.stimulate(signal('in')));
    expect(reads()).toBe(0);
    await listen(cns);
    expect(reads()).toBeGreaterThan(0);
  });
});
