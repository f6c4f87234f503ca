import { CNS, type Listener } from 'synaptrace';
import { collector, deferred, never, on, signal, throwing, turn } from '../support/engine.js';

const chain = (options = {}, last = () => {}) =>
  new CNS([on('a', 'in', () => signal('out')), on('b', 'out', last)], options);
afterEach(() => jest.restoreAllMocks());

test('a global listener and onResponse get the same objects, and only the first hears other runs', async () => {
  const [global, own] = [collector(), collector()];
  const cns = chain();
  cns.addResponseListener(global.listener);
  await cns.stimulate(signal('in'), { onResponse: own.listener });
  await cns.stimulate(signal('out'));
  expect(global.lines()).toEqual(['in>out 1', 'out> 0', 'out> 0']);
  expect(own.responses).toHaveLength(2);
  own.responses.forEach((response, i) => expect(response).toBe(global.responses[i]));
});

test('off() works in mid-run and twice, and removes only its own registration', async () => {
  const listener = jest.fn(() => void [off(), off()]);
  const cns = chain();
  const off = cns.addResponseListener(listener);
  cns.addResponseListener(listener);
  await cns.stimulate(signal('in'));
  expect(listener).toHaveBeenCalledTimes(3);
});

test('a listener that is added in mid-run hears later runs only', async () => {
  const { lines, listener } = collector();
  const cns = chain({}, turn);
  const run = cns.stimulate(signal('in'));
  cns.addResponseListener(listener);
  await run;
  await cns.stimulate(signal('out'));
  expect(lines()).toEqual(['out> 0']);
});

test('a listener keeps a synchronous run synchronous', () => {
  const last = jest.fn();
  const cns = chain({}, last);
  cns.addResponseListener(async () => {});
  cns.stimulate(signal('in'), { onResponse: () => 42 });
  expect(last).toHaveBeenCalled();
});

describe('a promise', () => {
  test('from a global listener is never awaited', async () => {
    const cns = chain();
    cns.addResponseListener(never);
    await expect(cns.stimulate(signal('in'))).resolves.toBeUndefined();
  });

  test("from onResponse holds back that response's hops and no others", async () => {
    const hold = deferred();
    const log: string[] = [];
    const cns = new CNS([
      on('split', 'in', () => [signal('part', 'held'), signal('part', 'free')]),
      on('work', 'part', (name) => void log.push(name)),
    ]);
    const run = cns.stimulate(signal('in'), {
      onResponse: (r) => (r.outputSignal?.payload === 'held' ? hold.promise : undefined),
    });
    await turn();
    expect(log).toEqual(['free']);
    hold.resolve();
    await run;
    expect(log).toEqual(['free', 'held']);
  });

  test('from onResponse for the last response holds back the end of the run', async () => {
    const log: string[] = [];
    await chain().stimulate(signal('out'), {
      onResponse: () => turn().then(() => log.push('saved')),
    });
    expect(log).toEqual(['saved']);
  });

  test('that is the run itself holds nothing', async () => {
    const last = jest.fn();
    chain({}, last).stimulate(signal('in'), { onResponse: (r) => r.stimulation });
    await turn();
    expect(last).toHaveBeenCalled();
  });
});

describe('a failing listener', () => {
  const error = new Error('listener');
  const failures: [string, Listener][] = [
    ['throws', throwing(error)],
    ['rejects', () => Promise.reject(error)],
    ['returns a thenable that throws', () => ({ then: throwing(error) })],
  ];

  test.each(failures)('that %s is reported, and stops no run or listener', async (_, bad) => {
    const onListenerError = jest.fn();
    const { lines, listener } = collector();
    const cns = chain({ onListenerError });
    cns.addResponseListener(bad);
    cns.addResponseListener(listener);
    await cns.stimulate(signal('in'), { onResponse: bad });
    await turn();
    expect(lines()).toEqual(['in>out 1', 'out> 0']);
    expect(onListenerError.mock.calls).toEqual(new Array(4).fill([error, bad]));
  });

  test.each([
    ['by default', undefined],
    ['if onListenerError throws', throwing('again')],
    ['if onListenerError rejects', () => Promise.reject('again')],
  ])('gives one warning %s', async (_, onListenerError) => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const other = new Error('other');
    const cns = chain({ onListenerError });
    cns.addResponseListener(throwing(error));
    cns.addResponseListener(throwing(other));
    await Promise.all([cns.stimulate(signal('in')), cns.stimulate(signal('in')), turn()]);
    expect(warn.mock.calls.map((args) => args.at(-1))).toEqual([error, other]);
  });
});
