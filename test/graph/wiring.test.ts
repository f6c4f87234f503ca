import fc from 'fast-check';
import { CNS, collateral, defineModule, neuron } from 'synaptrace';
import { failureOf, on, signal } from '../support/engine.js';

const input = collateral('in');
const bad = (value: unknown): any => value;

describe('bad wiring is refused in words', () => {
  const response = () => {};
  const cns = new CNS([on('n', 'in')]);
  const run = (options: unknown) => () => cns.stimulate(signal('in'), bad(options));
  const task = {
    stimulationId: '1',
    neuronId: 'n',
    dendriteCollateralName: 'in',
    input: signal('in'),
  };
  const module = defineModule({ name: 'm' });
  const unheard = [[Error, collateral('lost')]] as const;
  const cases: Record<string, () => unknown> = {
    [`A collateral's name must be a non-empty string, got undefined.`]: () =>
      collateral(bad(undefined)),
    [`A neuron's name must be a non-empty string, got " ".`]: () => neuron(' '),
    [`A module's name must be a non-empty string`]: () => defineModule({ name: '' }),
    [`A module's name must be free of dots`]: () => defineModule({ name: 'a.b' }),
    'must be a signal from createSignal, got a collateral.': () => cns.stimulate(bad(input)),
    'Module "m": neurons must be an array, got an object.': () =>
      defineModule({ name: 'm', neurons: bad({}) }),
    'Neuron "n": axon.out must be a collateral': () => neuron('n', { out: bad('out') }),
    [`Neuron "n": a dendrite's collateral must be a collateral, got undefined.`]: () =>
      neuron('n').dendrite({ collateral: [], response }),
    'Neuron "n": the response to "in" must be a function': () =>
      neuron('n').dendrite(bad({ collateral: input })),
    'Neuron "n": bind needs both a collateral and a handler for "input".': () =>
      neuron('n').bind({ input }, bad({})),
    'a handler for "extra".': () => neuron('n').bind({}, bad({ extra: response })),
    'Two neurons are named "n". Rename one': () =>
      new CNS([neuron('n'), defineModule({ name: 'm', neurons: [neuron('n')] })]),
    'Two modules are named "m".': () => new CNS([module, module]),
    'The parts of a CNS must be an array': () => new CNS(bad(module)),
    'Each part of a CNS must be a neuron or a module, got undefined.': () =>
      new CNS(bad([undefined])),
    'The CNS: each entry of catch must be [ErrorClass, collateral]': () =>
      new CNS([], { catch: bad([Error, input]) }),
    'The CNS: catch sends errors to "lost", which has no subscriber.': () =>
      new CNS([], { catch: unheard }),
    'Module "m": catch sends errors to "lost"': () =>
      new CNS([defineModule({ name: 'm', catch: unheard })]),
    'Neuron "n": catch sends errors to "lost"': () =>
      new CNS([on('n', 'in', response, [[Error, 'lost']])]),
    'onListenerError must be a function': () => new CNS([], { onListenerError: bad(console) }),
    'A listener must be a function': () => cns.addResponseListener(bad({})),
    'What stimulate is given must be a signal from createSignal': () => cns.stimulate(bad(input)),
    'onResponse must be a function': run({ onResponse: {} }),
    'allowName must be a function': run({ allowName: ['in'] }),
    'abortSignal must be an AbortSignal': run({ abortSignal: new AbortController() }),
    'stimulationId must be a string, got 7.': run({ stimulationId: 7 }),
    'ctx.delete must be a function': run({ ctx: { get: response, set: response } }),
    'What activate is given must be an array of tasks': () => cns.activate(bad(task)),
    [`A task's input must be a signal`]: () => cns.activate(bad([{ task }])),
    'no neuron "gone" has a dendrite on "in"': () => cns.activate([{ ...task, neuronId: 'gone' }]),
  };
  test.each(Object.entries(cases))('%s', (message, wire) => expect(wire).toThrow(message));

  test.each([0, -1, 1.5, NaN, Infinity, '2', null])('a limit of %p', (value) => {
    const limits = {
      'Neuron "n": setConcurrency': () => neuron('n').setConcurrency(bad(value)),
      'Neuron "n": setMaxDuration': () => neuron('n').setMaxDuration(bad(value)),
      maxQueueLength: () => new CNS([], { maxQueueLength: bad(value) }),
      concurrency: run({ concurrency: value }),
      maxNeuronHops: run({ maxNeuronHops: value }),
    };
    for (const [name, set] of Object.entries(limits))
      expect(set).toThrow(`${name} must be a positive integer, got`);
  });

  test.each([
    [0],
    [false],
    [{ secret: 1 }],
    [input],
    [[signal('out'), undefined]],
    [[[signal('out')]]],
  ])('a dendrite that returns %j fails its hop, and emits nothing', async (value) => {
    const next = jest.fn();
    const error = await failureOf(
      new CNS([on('n', 'in', () => value), on('m', 'out', next)]).stimulate(signal('in')),
    );
    expect(error.message).toMatch(
      /^Neuron "n": .*"in" returns must be nothing, a signal from createSignal/,
    );
    expect(error.message).not.toMatch('secret');
    expect(next).not.toHaveBeenCalled();
  });
});

describe('network', () => {
  test('answers who is there, who listens and who emits', () => {
    const out = collateral('out');
    const first = neuron('first', { out }).dendrite({ collateral: input, response() {} });
    const second = neuron('second').dendrite({ collateral: [input, out], response() {} });
    const { network } = new CNS([first, defineModule({ name: 'm', neurons: [second] })]);
    expect(network.getNeurons()).toEqual([first, second]);
    expect(network.getCollaterals()).toEqual([out, input]);
    expect(network.getSubscribers('out')).toEqual([
      { neuron: second, dendrite: second.dendrites[1] },
    ]);
    expect(network.getNeuronByName('second')).toBe(second);
    expect(network.getCollateralByName('in')).toBe(input);
    expect(network.getParentNeuronByCollateralName('out')).toBe(first);
    expect(network.getParentNeuronByCollateralName('in')).toBeUndefined();
    expect([network.getSubscribers('x'), network.getNeuronByName('x')]).toEqual([[], undefined]);
  });

  const components = (targets: number[][]) =>
    new CNS(
      targets.map((to, i) =>
        neuron(`${i}`, Object.fromEntries(to.map((j) => [j, collateral(`${j}`)]))).dendrite({
          collateral: collateral(`${i}`),
          response() {},
        }),
      ),
    ).network.stronglyConnectedComponents;

  test('puts two neurons in one component exactly if each can reach the other', () => {
    const graphs = fc.array(fc.array(fc.nat(7), { maxLength: 3 }), { minLength: 8, maxLength: 8 });
    const property = fc.property(graphs, (targets) => {
      const reach = targets.map((_, i) => {
        const found = new Set([i]);
        for (const each of found) for (const next of targets[each]!) found.add(next);
        return found;
      });
      const expected = reach.map((from, i) =>
        [...from]
          .filter((j) => reach[j]!.has(i))
          .sort()
          .join(),
      );
      expect(
        components(targets)
          .map((each) => [...each].sort().join())
          .sort(),
      ).toEqual([...new Set(expected)].sort());
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('finds a ring that is longer than the call stack is deep', () => {
    const ring = Array.from({ length: 20_000 }, (_, i) => [(i + 1) % 20_000]);
    expect(components(ring).map(({ size }) => size)).toEqual([20_000]);
  });
});
