import { runInNewContext } from 'node:vm';
import { CNS, collateral, neuron } from 'synaptrace';
import {
  collector,
  failedNeurons,
  failureOf,
  on,
  plugin,
  signal,
  throwing,
  turn,
} from '../support/engine.js';

test('a hop that throws ends its own branch, and the run rejects once the others finish', async () => {
  const error = new Error('broken');
  const last = jest.fn();
  const cns = new CNS([
    on('broken', 'in', throwing(error)),
    on('slow', 'in', () => turn().then(() => signal('out'))),
    on('last', 'out', last),
  ]);
  const run = cns.stimulate(signal('in', 1));
  expect(await failureOf(run)).toBe(error);
  expect(last).toHaveBeenCalledTimes(1);
  const input = signal('in', 1);
  const task = { stimulationId: run.id, neuronId: 'broken', dendriteCollateralName: 'in', input };
  expect(run.getFailedTasks()).toStrictEqual([{ task, error, aborted: false }]);
});

test('several failures reject as one AggregateError, in the order they happened', async () => {
  const [late, early] = [new Error('late'), new Error('early')];
  const cns = new CNS([on('a', 'in', () => Promise.reject(late)), on('b', 'in', throwing(early))]);
  const error = await failureOf(cns.stimulate(signal('in')));
  expect(error).toBeInstanceOf(AggregateError);
  expect(error.errors).toEqual([early, late]);
  expect(error.message).toBe('2 hops failed. The first: early');
});

test('an error of another realm stays that very error', async () => {
  const error = runInNewContext('new RangeError("far")');
  const run = new CNS([on('n', 'in', throwing(error))]).stimulate(signal('in'));
  expect(await failureOf(run)).toBe(error);
});

describe('any thrown value is recorded as an Error with that cause', () => {
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const general = 'A value that is no Error was thrown';
  const values: [string, () => unknown, string][] = [
    ['a string', () => 'out of paper', 'out of paper'],
    ['an empty string', () => '', `${general}: ""`],
    ['undefined', () => undefined, `${general}: undefined`],
    ['null', () => null, `${general}: null`],
    ['zero', () => 0, `${general}: 0`],
    ['false', () => false, `${general}: false`],
    ['a symbol', () => Symbol('s'), `${general}: Symbol(s)`],
    ['an object with a message', () => ({ message: 'refused' }), 'refused'],
    ['an object with no prototype', () => Object.create(null), `${general}: an object`],
    ['a revoked proxy', () => revoked.proxy, general],
  ];
  for (const how of ['thrown', 'rejected']) {
    test.each(values)(`%s, ${how}`, async (_, make, message) => {
      const value = make();
      const { responses, listener } = collector();
      const response = how === 'thrown' ? throwing(value) : () => Promise.reject(value);
      const run = new CNS([on('n', 'in', response)]).stimulate(signal('in'), {
        onResponse: listener,
      });
      const error = await failureOf(run);
      expect(error).toBeInstanceOf(Error);
      expect(error.message).toBe(message);
      expect('cause' in error && error.cause === value).toBe(true);
      expect(responses[0]!.error === error && run.getFailedTasks()[0]!.error === error).toBe(true);
    });
  }
});

describe('activate', () => {
  test('retries failed tasks from JSON under their id, and repeats no sibling', async () => {
    const log: string[] = [];
    let healthy = false;
    const cns = new CNS([
      on('sibling', 'in', () => void log.push('sibling')),
      on('flaky', 'in', (p) => (healthy ? signal('out', p) : Promise.reject(new Error('down')))),
      on('last', 'out', (p) => void log.push(`last ${p}`)),
    ]);
    const first = cns.stimulate(signal('in', 7));
    await failureOf(first);
    healthy = true;
    const saved = JSON.stringify(first.getFailedTasks().map(({ task }) => task));
    const second = cns.activate(JSON.parse(saved));
    await second;
    expect(log).toEqual(['sibling', 'last 7']);
    expect(second.id).toBe(first.id);
  });

  test('tells two dendrites of one neuron on one collateral apart', async () => {
    const [good, bad] = [jest.fn(), jest.fn().mockRejectedValueOnce(new Error('once'))];
    const input = collateral('in');
    const cns = new CNS([
      neuron('n')
        .dendrite({ collateral: input, response: good })
        .dendrite({ collateral: input, response: bad }),
    ]);
    const run = cns.stimulate(signal('in'));
    await failureOf(run);
    await cns.activate(run.getFailedTasks().map(({ task }) => task));
    expect([good.mock.calls.length, bad.mock.calls.length]).toEqual([1, 2]);
  });

  test('takes the options of a run, and fails like one', async () => {
    const cns = new CNS([on('n', 'in', (_, ctx) => Promise.reject(ctx.get()))]);
    const task = { stimulationId: 'x', neuronId: 'n', dendriteCollateralName: 'in' };
    const run = cns.activate([{ ...task, input: signal('in') }], { contextValues: { n: 'saved' } });
    expect((await failureOf(run)).message).toBe('saved');
    expect(failedNeurons(run)).toEqual(['n']);
  });
});

describe('the console', () => {
  const error = new Error('broken');
  const build = () => new CNS([on('n', 'in', throwing(error))], { onListenerError() {} });
  let printed: jest.SpyInstance;
  beforeEach(() => {
    jest.useFakeTimers();
    printed = jest.spyOn(console, 'error').mockImplementation(() => {});
  });
  afterEach(() => void [jest.useRealTimers(), printed.mockRestore()]);
  const errorsPrinted = () => (jest.runAllTimers(), printed.mock.calls.map((args) => args.at(-1)));

  test('gets a failure that nobody awaits or listens to, once', () => {
    build().stimulate(signal('in'));
    expect(errorsPrinted()).toEqual([error]);
  });

  test('gets none that is awaited or listened to', async () => {
    await failureOf(build().stimulate(signal('in')));
    build().stimulate(signal('in'), { onResponse() {} });
    const cns = build();
    cns.addResponseListener(plugin({ responses: false }));
    cns.stimulate(signal('in'));
    expect(errorsPrinted()).toEqual([]);
  });

  test('gets one whose listener was removed in mid-run', () => {
    const cns = build();
    const off = cns.addResponseListener(plugin({ runStart: () => off() }));
    cns.stimulate(signal('in'));
    expect(errorsPrinted()).toEqual([error]);
  });

  test('gets one whose only listener failed to attach', () => {
    const cns = build();
    cns.addResponseListener(Object.assign(() => {}, { attach: throwing('no') }));
    cns.stimulate(signal('in'));
    expect(errorsPrinted()).toEqual([error]);
  });

  test('gets no plain abort', () => {
    build().stimulate(signal('in'), { abortSignal: AbortSignal.abort() });
    expect(errorsPrinted()).toEqual([]);
  });
});
