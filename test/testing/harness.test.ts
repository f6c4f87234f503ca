import { neuron } from 'synaptrace';
import { harness, mockNeuron } from 'synaptrace/testing';
import { on, signal, throwing, turn } from '../support/engine.js';
import { NotHeld, ask, counter, finder, found, library } from './support/library.js';

describe('a run', () => {
  test('records hops in order and by name, with all outputs', async () => {
    const hit = found.createSignal({ title: 'Emma', shelf: 4 });
    const { hops, byName, outputs, error } = await harness([library]).run(ask('Emma'));
    expect(hops).toEqual([
      {
        id: 1,
        neuron: 'finder',
        module: 'library.search',
        outcome: 'ok',
        input: ask('Emma'),
        outputs: [hit],
      },
      {
        id: 2,
        parentId: 1,
        neuron: 'counter',
        module: 'library',
        outcome: 'ok',
        input: hit,
        outputs: [],
      },
    ]);
    expect(byName).toEqual({ finder: [hops[0]], counter: [hops[1]], buyer: [] });
    expect([outputs, error]).toEqual([[hit], undefined]);
  });

  test('keeps a handled error on its hop', async () => {
    const { byName, error } = await harness([library]).run(ask('Kim'));
    expect(byName.finder).toMatchObject([{ outcome: 'handled', error: expect.any(NotHeld) }]);
    expect(error).toBeUndefined();
  });

  test('that fails resolves with its error', async () => {
    const error = new Error('broken');
    const run = await harness([on('n', 'in', throwing(error))]).run(signal('in'));
    expect(run.error).toBe(error);
    expect(run.hops[0]!.error).toBe(error);
  });

  test('takes the options of stimulate, and rejects bad ones', async () => {
    const h = harness([on('loop', 'in', () => signal('in'))]);
    expect((await h.run(signal('in'), { maxNeuronHops: 2 })).hops).toHaveLength(3);
    await expect(h.run(signal('in'), { concurrency: 0 })).rejects.toThrow('positive integer');
  });

  test('holds no hop of another run, while a listener on cns hears both', async () => {
    const h = harness([library]);
    const listener = jest.fn();
    h.cns.addResponseListener(listener);
    const runs = await Promise.all([h.run(ask('Emma')), h.run(ask('Kim'))]);
    expect(runs.map(({ hops }) => hops.map((hop) => hop.neuron).join())).toEqual([
      'finder,counter',
      'finder,buyer',
    ]);
    expect(listener).toHaveBeenCalledTimes(4);
  });
});

describe('replacing', () => {
  test('a neuron keeps its module and catch, and leaves the module unchanged', async () => {
    const mock = mockNeuron(finder, { asked: throwing(new NotHeld('mocked')) });
    const { hops } = await harness([library], { replace: [mock] }).run(ask('Emma'));
    expect(hops[0]).toMatchObject({ module: 'library.search', outcome: 'handled' });
    expect((await harness([library]).run(ask('Emma'))).hops[0]!.outcome).toBe('ok');
  });

  test('works outside modules, with any neuron of that name', async () => {
    const h = harness([on('n', 'in')], { replace: [on('n', 'in', () => signal('fake'))] });
    expect((await h.run(signal('in'))).outputs).toEqual([signal('fake')]);
  });

  test("a provider also replaces a module's own", async () => {
    const { outputs } = await harness([library], {
      providers: { index: { shelfOf: () => 1 } },
    }).run(ask('Kim'));
    expect(outputs).toEqual([found.createSignal({ title: 'Kim', shelf: 1 })]);
  });

  test('a neuron that is not there, or one twice, is an error', () => {
    expect(() => harness([library], { replace: [neuron('findr')] })).toThrow(
      'harness: cannot replace "findr", as no neuron has that name. There are "counter", "buyer", "finder".',
    );
    expect(() => harness([library], { replace: [finder, finder] })).toThrow(
      '"finder" is replaced twice',
    );
  });
});

describe('context', () => {
  test('is set for every later run, and read from the latest', async () => {
    const h = harness([library]);
    expect(h.getContext(counter)).toBeUndefined();
    h.setContext(counter, 10);
    expect(h.getContext('counter')).toBe(10);
    await h.run([ask('Emma'), ask('Emma')]);
    expect(h.getContext(counter)).toBe(12);
    await h.run(ask('Emma'));
    expect(h.getContext(counter)).toBe(11);
  });

  test('of a neuron that is not there is an error', () => {
    expect(() => harness([library]).setContext('nobody', 1)).toThrow(
      'cannot set the context of "nobody"',
    );
    expect(() => harness([library]).getContext('nobody')).toThrow(
      'cannot get the context of "nobody"',
    );
  });
});

describe('the tree', () => {
  test('shows parents, repeated outputs, and handled and failed hops', async () => {
    class Jam extends Error {}
    const { tree } = await harness([
      on('split', 'in', () => [signal('part', true), signal('part', false), signal('log')]),
      on('work', 'part', (ok) => (ok ? signal('done') : Promise.reject(new Jam())), [[Jam, 'jam']]),
      on('pack', 'done'),
      on('clear', 'jam', throwing(new TypeError('order 17'))),
    ]).run([signal('in'), signal('done')]);
    const expected = [
      'split in → part ×2, log',
      '├─ work part → done',
      '│  └─ pack done',
      '└─ work part ✗ Jam (handled) → jam',
      '   └─ clear jam ✗ TypeError',
      'pack done',
    ].join('\n');
    expect([tree(), tree()]).toEqual([expected, expected]);
  });

  test('shows hops that never started', async () => {
    const { tree } = await harness([on('n', 'in')]).run(signal('in'), {
      abortSignal: AbortSignal.abort(),
    });
    expect(tree()).toBe('n in (aborted)');
  });

  test('does not depend on which branch is faster', async () => {
    const branch = (name: string) =>
      on(name, 'in', (slow) => (slow === name ? turn().then(() => signal(name)) : signal(name)));
    const h = harness([branch('a'), branch('b'), on('x', 'a'), on('y', 'b')]);
    const [one, other] = [await h.run(signal('in', 'a')), await h.run(signal('in', 'b'))];
    expect(one.outputs).not.toEqual(other.outputs);
    expect(one.tree()).toBe(other.tree());
  });
});
