import { CNS, collateral, neuron } from 'synaptrace';
import { collector, deferred, failureOf, on, signal, throwing, turn } from '../support/engine.js';

describe('a signal', () => {
  test('is exactly a collateral name and a payload', () => {
    const payload = { id: 1 };
    const made = collateral<typeof payload>('placed').createSignal(payload);
    expect(made).toStrictEqual({ collateralName: 'placed', payload });
    expect(made.payload).toBe(payload);
  });

  test('routes by name, so another collateral of that name and parsed JSON both arrive', async () => {
    const got: unknown[] = [];
    const cns = new CNS([on('n', 'in', (p) => void got.push(p))]);
    await cns.stimulate(collateral('in').createSignal(1));
    await cns.stimulate(JSON.parse('{"collateralName":"in","payload":2}'));
    expect(got).toEqual([1, 2]);
  });

  test('may have a name that objects inherit', async () => {
    const cns = new CNS([on('__proto__', 'constructor', (_, ctx) => ctx.set(1))]);
    const run = cns.stimulate([signal('constructor'), signal('toString')]);
    await run;
    expect(Object.entries(run.getContext().getAll())).toEqual([['__proto__', 1]]);
  });
});

describe('a neuron', () => {
  const [a, b] = [collateral<string>('a'), collateral<string>('b')];

  test('exposes its name, axon and dendrites, and hands its axon to a dendrite', async () => {
    const response = jest.fn();
    const made = neuron('n', { b }).dendrite({ collateral: a, response });
    expect(made).toMatchObject({
      name: 'n',
      axon: { b },
      dendrites: [{ collateral: a, response }],
    });
    await new CNS([made]).stimulate(a.createSignal('x'));
    expect(response.mock.calls[0].slice(0, 2)).toEqual(['x', { b }]);
  });

  test('hears each collateral of an array once', async () => {
    const got: string[] = [];
    const made = neuron('n').dendrite({ collateral: [a, b, a], response: (p) => void got.push(p) });
    await new CNS([made]).stimulate([a.createSignal('1'), b.createSignal('2')]);
    expect(got).toEqual(['1', '2']);
  });

  test('binds one handler to each key of another axon', async () => {
    const got: string[] = [];
    const made = neuron('n').bind(
      { first: a, second: b },
      { first: (p) => void got.push(`first ${p}`), second: { response: (p) => void got.push(p) } },
    );
    await new CNS([made]).stimulate([b.createSignal('b'), a.createSignal('a')]);
    expect(got).toEqual(['b', 'first a']);
  });
});

describe('what a dendrite returns', () => {
  const [x, y] = [signal('out', 'x'), signal('out', 'y')];
  const shapes: [string, unknown, string[]][] = [
    ['nothing', undefined, []],
    ['null', null, []],
    ['an empty array', [], []],
    ['a signal', x, ['x']],
    ['an array', [y, x, y], ['y', 'x', 'y']],
  ];
  const wrappers: Record<string, (value: unknown) => unknown> = {
    directly: (value) => value,
    'in a promise': async (value) => value,
    'in a bare thenable': (value) => ({ then: (resolve: any) => void resolve(value) }),
  };
  for (const [how, wrap] of Object.entries(wrappers)) {
    test.each(shapes)(`is passed on: %s, ${how}`, async (_, value, expected) => {
      const got: string[] = [];
      const cns = new CNS([
        on('n', 'in', () => wrap(value)),
        on('m', 'out', (p) => void got.push(p)),
      ]);
      await cns.stimulate(signal('in'));
      expect(got).toEqual(expected);
    });
  }

  test('may depend on the payload in number and kind', async () => {
    const sorter = on('sorter', 'lot', (sizes: number[]) => [
      ...sizes.map((size) => signal(size > 5 ? 'large' : 'small', size)),
      signal('counted', sizes.length),
    ]);
    const { responses, listener } = collector();
    await new CNS([sorter]).stimulate(signal('lot', [9, 1]), { onResponse: listener });
    expect(responses.map((r) => r.outputSignal)).toEqual([
      signal('large', 9),
      signal('small', 1),
      signal('counted', 2),
    ]);
  });

  test('counts once from a thenable that settles twice or throws', async () => {
    const next = jest.fn();
    const twice = { then: (yes: any, no: any) => void [yes(x), yes(y), no(new Error('late'))] };
    const error = new Error('then');
    const cns = new CNS([
      on('twice', 'in', () => twice),
      on('broken', 'in', () => ({ then: throwing(error) })),
      on('next', 'out', (p) => next(p)),
    ]);
    expect(await failureOf(cns.stimulate(signal('in')))).toBe(error);
    expect(next.mock.calls).toEqual([['x']]);
  });
});

describe('order', () => {
  test('is first in, first out: by signal, then by subscriber, level by level', () => {
    const log: string[] = [];
    const step = (name: string, input: string, ...outputs: string[]) =>
      on(name, input, () => (log.push(name), outputs.map((each) => signal(each))));
    new CNS([
      step('deep', 'c'),
      step('b1', 'b'),
      step('a1', 'a', 'c'),
      step('a2', 'a'),
      step('root', 'in', 'a', 'b'),
    ]).stimulate(signal('in'));
    expect(log).toEqual(['root', 'a1', 'a2', 'b1', 'deep']);
  });

  test('holds for several initial signals, which share one run', async () => {
    const got: unknown[] = [];
    const cns = new CNS([on('n', 'in', (p, ctx) => void got.push([p, ctx.stimulationId]))]);
    const run = cns.stimulate([1, 2, 3].map((n) => signal('in', n)));
    await run;
    expect(got).toEqual([1, 2, 3].map((n) => [n, run.id]));
  });

  test('lets the hops of one array overlap, and the run waits for the slowest', async () => {
    const gates = [deferred(), deferred()];
    const log: string[] = [];
    const cns = new CNS([
      on('split', 'in', () => [signal('part', 0), signal('part', 1)]),
      on('work', 'part', async (i) => {
        log.push(`start ${i}`);
        await gates[i]!.promise;
        log.push(`end ${i}`);
      }),
    ]);
    const run = cns.stimulate(signal('in')).then(() => log.push('done'));
    gates[1]!.resolve();
    await turn();
    expect(log).toEqual(['start 0', 'start 1', 'end 1']);
    gates[0]!.resolve();
    await run;
    expect(log.slice(3)).toEqual(['end 0', 'done']);
  });

  test('a synchronous chain ends inside stimulate, however long it is', () => {
    let last = 0;
    const loop = on('loop', 'n', (n) => ((last = n) < 100_000 ? signal('n', n + 1) : undefined));
    new CNS([loop]).stimulate(signal('n', 1));
    expect(last).toBe(100_000);
  });

  test('a fan-out wider than an argument list can be finishes', () => {
    let calls = 0;
    const wide = on('wide', 'in', () => new Array(200_000).fill(signal('part')));
    new CNS([wide, on('leaf', 'part', () => void calls++)]).stimulate(signal('in'));
    expect(calls).toBe(200_000);
  });
});

describe('a stimulation', () => {
  test('can be awaited, more than once, and through each promise method', async () => {
    const run = new CNS([on('n', 'in', turn)]).stimulate(signal('in'));
    const ended = jest.fn();
    const all = [run, run, run.waitUntilComplete(), run.catch(ended), run.finally(ended)];
    expect(await Promise.all(all)).toEqual(all.map(() => undefined));
    expect(ended).toHaveBeenCalledTimes(1);
  });

  test('of no signals ends at once', async () => {
    await expect(new CNS([]).stimulate([])).resolves.toBeUndefined();
  });

  test('has an id of its own, or the one given', () => {
    const cns = new CNS([]);
    expect(cns.stimulate(signal('a')).id).not.toBe(cns.stimulate(signal('a')).id);
    expect(cns.stimulate(signal('a'), { stimulationId: 'mine' }).id).toBe('mine');
  });

  test('lists its waiting and running hops, and none after its end', async () => {
    const cns = new CNS([on('a', 'in', turn), on('b', 'in')]);
    const run = cns.stimulate(signal('in', 7), { concurrency: 1 });
    const common = { stimulationId: run.id, dendriteCollateralName: 'in', input: signal('in', 7) };
    expect(run.getAllActivationTasks()).toStrictEqual([
      { neuronId: 'a', ...common },
      { neuronId: 'b', ...common },
    ]);
    await run;
    expect(run.getAllActivationTasks()).toEqual([]);
  });

  test('is not changed by later edits of its options', async () => {
    const next = jest.fn();
    const options = { allowName: () => true };
    const cns = new CNS([on('a', 'in', async () => signal('out')), on('b', 'out', next)]);
    const run = cns.stimulate(signal('in'), options);
    options.allowName = () => false;
    await run;
    expect(next).toHaveBeenCalled();
  });
});
