import { CNS, collateral, neuron } from 'synaptrace';
import { harness, mockNeuron, runNeuron } from 'synaptrace/testing';
import { collector, failedNeurons, failingAtFirst, failureOf, joining } from '../support/engine.js';
import { never, on, plugin, savedTasks, signal, throwing, turn } from '../support/engine.js';

const byId = { key: ({ id }: any) => id };
const spy = () => {
  const calls: any[] = [];
  return { calls, response: (payload: any) => void calls.push(payload) };
};

/** A neuron that declares `output` on its axon, so that the graph knows where it leads. */
const leadingTo = (output: string, input: string, work: () => any = () => {}, handler?: string) =>
  neuron(`to ${output}`, { out: collateral(output) }).dendrite({
    collateral: collateral(input),
    response: async (payload, axon) => (await work(), axon.out.createSignal(payload)),
    catch: handler ? [[RangeError, collateral(handler)]] : undefined,
  });
const declined = throwing(new RangeError('declined'));

test('it is one hop, after the last input, and runs do not mix', async () => {
  const { calls, response } = spy();
  const cns = new CNS([
    leadingTo('a', 'go', turn),
    leadingTo('b', 'go'),
    joining('j', ['a', 'b'], response),
  ]);
  const { listener, responses, lines } = collector();
  await Promise.all([
    cns.stimulate(signal('go', 1), { onResponse: listener }),
    cns.stimulate(signal('go', 2)),
  ]);
  expect(calls).toEqual([
    { a: 1, b: 1 },
    { a: 2, b: 2 },
  ]);
  expect(lines()).toEqual(['go>b 2', 'go>a 1', 'a> 0']);
  expect(responses[2]).toMatchObject({ inputSignal: signal('a', 1), hop: { parentId: 1 } });
});

test('with a key it fires once for each, in any order of arrival', async () => {
  const { calls, response } = spy();
  const inputs = [
    ['a', 1],
    ['b', 2],
    ['b', '1'],
    ['a', 2],
    ['b', 1],
    ['a', '1'],
  ] as const;
  await new CNS([joining('j', ['a', 'b'], response, byId)]).stimulate(
    inputs.map(([name, id]) => signal(name, { id })),
  );
  expect(calls.map(({ a, b }) => [a.id, b.id])).toEqual([
    [2, 2],
    [1, 1],
    ['1', '1'],
  ]);
});

test.each([
  ['before', ['a', 'a', 'b']],
  ['after', ['a', 'b', 'a']],
])('a second arrival %s it has fired fails the run, and the first one counts', async (_, names) => {
  const { calls, response } = spy();
  const cns = new CNS([joining('j', ['a', 'b'], response), on('h', 'failed')], {
    catch: [[Error, collateral('failed')]],
  });
  const run = cns.stimulate(names.map((name, i) => signal(name, i)));
  expect(await failureOf(run)).toMatchObject({
    name: 'CNSJoinError',
    message: expect.stringContaining(
      'Neuron "j": the join of "a" and "b" got a second signal on "a"',
    ),
  });
  expect(calls).toMatchObject([{ a: 0 }]);
  expect(savedTasks(run)).toMatchObject([{ input: signal('a', names.lastIndexOf('a')) }]);
});

test.each([
  [() => undefined, 'needs a string or a number as the key of "a", got undefined'],
  [() => ({ secret: 1 }), 'got an object'],
  [throwing(new Error('no id')), 'no id'],
])('a key that fails or is no key fails its hop', async (key, message) => {
  const run = new CNS([joining('j', ['a', 'b'], () => {}, { key })]).stimulate(signal('a'));
  expect([(await failureOf(run)).message, failedNeurons(run)]).toEqual([
    expect.stringContaining(message),
    ['j'],
  ]);
});

test('one that is left half filled fails the run, names what is missing, and shows no key', async () => {
  const { listener, responses } = collector();
  const cns = new CNS([joining('j', ['a', 'b', 'c'], () => {}, byId)]);
  const signals = ['secret', 'other'].flatMap((id) =>
    ['a', 'c'].map((name) => signal(name, { id })),
  );
  const run = cns.stimulate(signals, { onResponse: listener });
  const error = await failureOf(run);
  expect(error.message).toBe(
    'Neuron "j": the join of "a" and "b" and "c" is half filled at the end of the run. It is missing "b", for 2 of its keys.',
  );
  expect(savedTasks(run).map(({ input }: any) => input)).toEqual(signals);
  expect(responses.at(-1)).toMatchObject({ error, queueLength: 0, hop: { outcome: 'error' } });
});

describe('a branch that could have filled it', () => {
  const parts = (work?: () => any) => [
    leadingTo('middle', 'go', work, 'failed'),
    leadingTo('a', 'middle'),
    leadingTo('b', 'go'),
    on('handler', 'failed'),
    joining('j', ['a', 'b']),
  ];
  async function dropped(cns: CNS, options = {}) {
    const { listener, responses } = collector();
    let joins: unknown;
    cns.addResponseListener(plugin({ runEnd: (run) => void (joins = run.droppedJoins) }));
    await cns.stimulate(signal('go'), { ...options, onResponse: listener });
    expect(responses.findIndex((r) => r.queueLength === 0)).toBe(responses.length - 1);
    return joins;
  }

  test('and that a catch ends drops the join, and the run succeeds', async () =>
    expect(await dropped(new CNS(parts(declined)))).toEqual(['j']));

  test.each(['middle', 'a'])('and that allowName ends at %s does the same', async (blocked) =>
    expect(
      await dropped(new CNS(parts()), { allowName: (name: string) => name !== blocked }),
    ).toEqual(['j']),
  );

  test('excuses no join whose missing input lies elsewhere', async () => {
    const run = new CNS([...parts(declined), joining('other', ['b', 'c'])]).stimulate(signal('go'));
    expect((await failureOf(run)).message).toMatch(/^Neuron "other".*missing "c"/);
  });

  test('is not ended by an attempt that is retried', async () => {
    const silent = neuron('silent', { a: collateral('a') })
      .dendrite({ collateral: collateral('go'), response: failingAtFirst(1) as any })
      .setRetry({ delayMs: 0 });
    const run = new CNS([silent, leadingTo('b', 'go'), joining('j', ['a', 'b'])]).stimulate(
      signal('go'),
    );
    expect((await failureOf(run)).message).toContain('missing "a"');
  });

  test('is remembered across activate, even if no input had arrived yet', async () => {
    const all = parts(declined);
    all[2] = leadingTo('b', 'go', failingAtFirst(1));
    const run = new CNS(all).stimulate(signal('go'));
    await failureOf(run);
    await expect(new CNS(all).activate(savedTasks(run))).resolves.toBeUndefined();
  });
});

test('its inputs survive activate, whether a branch failed or the join itself', async () => {
  const { calls, response } = spy();
  const flaky = failingAtFirst(1);
  const first = jest.fn();
  const cns = new CNS([
    leadingTo('a', 'go', first),
    leadingTo('b', 'go', failingAtFirst(1)),
    joining('j', ['a', 'b'], (payload) => (flaky(), response(payload))),
  ]);
  const half = cns.stimulate(signal('go', 7));
  expect([(await failureOf(half)).message, failedNeurons(half)]).toEqual([
    'attempt 1',
    ['to b', 'j aborted'],
  ]);
  const whole = cns.activate(savedTasks(half));
  await failureOf(whole);
  expect(failedNeurons(whole)).toEqual(['j', 'j']);
  await cns.activate(savedTasks(whole));
  expect([calls, first.mock.calls.length]).toEqual([[{ a: 7, b: 7 }], 1]);
});

test.each([
  ['before the join was filled', ['a', 'a'], [{ a: 0, b: 'resumed' }]],
  ['of a whole second set', ['a', 'b', 'a', 'b'], [{ a: 0, b: 1 }]],
])('a second arrival %s never counts in a resumed run', async (_, names, expected) => {
  const { calls, response } = spy();
  const late = on(
    'late',
    'go',
    failingAtFirst(1, names.includes('b') ? null : signal('b', 'resumed')),
  );
  const cns = new CNS([joining('j', ['a', 'b'], response), late]);
  let run = cns.stimulate([...names.map((name, i) => signal(name, i)), signal('go')]);
  for (let resumed = 0; resumed < 2; resumed++) {
    await failureOf(run);
    run = cns.activate(savedTasks(run));
  }
  expect((await failureOf(run)).message).toContain('second signal');
  expect(calls).toEqual(expected);
});

test('a waiting input is among the activation tasks, and fits only the same join', () => {
  const tasks = new CNS([joining('j', ['a', 'b']), on('slow', 'go', never)])
    .stimulate([signal('go'), signal('a')])
    .getAllActivationTasks()
    .slice(1);
  expect(tasks).toMatchObject([{ neuronId: 'j', dendriteIndex: -1, join: ['a', 'b'] }]);
  for (const changed of [on('j', 'a'), joining('j', ['a', 'c'])])
    expect(() => new CNS([changed]).activate(tasks)).toThrow(
      'no neuron "j" has a join of "a" and "b"',
    );
});

test('catch and retries get all the inputs', async () => {
  const { calls, response } = spy();
  const join = joining('j', ['a', 'b'], (payload) => (response(payload), declined()), {
    catch: [[RangeError, collateral('failed')]],
  });
  await new CNS([
    join.setRetry({ attempts: 2, delayMs: 0 }),
    on('h', 'failed', response),
  ]).stimulate([signal('b', 2), signal('a', 1)]);
  const both = { a: 1, b: 2 };
  expect(calls).toMatchObject([both, both, { ...both, error: { message: 'declined' } }]);
});

test.each([
  ['waiting inputs', ['a']],
  ['the keys that have fired', ['a', 'b']],
])('%s count against maxQueueLength, and only while their run lasts', async (_, names) => {
  const loop = on('loop', 'go', ({ id, last }) => [
    ...names.map((name) => signal(name, { id })),
    ...(id < last ? [signal('go', { id: id + 1, last })] : []),
  ]);
  const cns = new CNS([loop, joining('j', ['a', 'b'], () => {}, byId)], { maxQueueLength: 50 });
  const run = cns.stimulate(signal('go', { id: 0, last: Infinity }));
  expect((await failureOf(run)).message).toMatch(/maxQueueLength \(50\)\. Joins hold \d+/);
  expect(run.getFailedTasks().length).toBeLessThan(55);
  await cns.stimulate(
    Array.from({ length: 15 }, (_, id) => [signal('a', { id }), signal('b', { id })]).flat(),
  );
});

test('the test kit runs and mocks a join, and keeps retries', async () => {
  const real = joining('j', ['a', 'b'], ({ a, b }) => signal('sum', a + b)).setRetry({
    delayMs: 0,
  });
  const inputs = [signal('a', 1), signal('b', 2)];
  expect((await runNeuron(real, inputs)).outputs).toEqual([signal('sum', 3)]);
  const mock = mockNeuron(real, { a: failingAtFirst(1, signal('mocked')) as any });
  const run = await harness([real], { replace: [mock] }).run(inputs);
  expect(run.tree()).toBe('j b ✗ Error (handled)\nj b → mocked');
});

test.each([
  [{ collaterals: {} }, 'collaterals must be named inputs such as'],
  [{ collaterals: [collateral('a')] }, 'collaterals must be named inputs such as'],
  [{ collaterals: { a: 'a' } }, 'collaterals.a must be a collateral'],
  [{ collaterals: { a: collateral('a'), b: collateral('a') } }, '"a" is given twice'],
  [{ key: 'id' }, 'key must be a function'],
  [{ response: undefined }, 'response must be a function'],
  [{ keys: () => 1 }, 'there is no option "keys"'],
])('a bad join is refused by name: %#', (options, message) =>
  expect(() => joining('j', ['a', 'b'], () => {}, options)).toThrow(`Neuron "j": join: ${message}`),
);

test('a neuron cannot have the same join twice', () => {
  const collaterals = { x: collateral('b'), y: collateral('a') };
  expect(() => joining('j', ['a', 'b']).join({ collaterals, response() {} })).toThrow(
    'already has a join of "a" and "b"',
  );
});
