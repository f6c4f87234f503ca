import { parallel, props, sequence, state } from 'cerebral';
import { debounce, set, wait, when } from 'cerebral/factories';
import { Registry } from 'prom-client';
import type { DendriteInfo, Source } from 'synaptrace';
import { fromCerebral } from 'synaptrace/cerebral';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { scrape } from '../../metrics/support/index.js';
import { action, createApp, gate, Refused, throwing, turn, watch } from './support/index.js';

function dendritesOf(source: Source): DendriteInfo[] {
  const all: DendriteInfo[] = [];
  const attach = () => ({ dendrite: (info: DendriteInfo) => void all.push(info) });
  source.addResponseListener(Object.assign(() => {}, { attach }));
  return all;
}

/** `shop.buy` throws what its props hold. A `Refused` is caught. */
function shop() {
  const pay = action('pay', ({ props, path }) => {
    if (props.fail) throw new (props.fail === 'refused' ? Refused : RangeError)('no');
    return path.paid({ receipt: 1 });
  });
  const definition = {
    sequences: { buy: [pay, { paid: [action('ship')] }] },
    catch: [[Refused, [action('apologise')]]],
  };
  return watch(createApp({ modules: { shop: definition } }));
}

describe('responses', () => {
  test('carry the props as the input, and a path as the output', async () => {
    const { run, seen } = shop();
    await run('shop.buy', { id: 7 });
    expect(seen.responses).toMatchObject([
      {
        inputSignal: { collateralName: 'shop.buy', payload: { id: 7 } },
        outputSignal: { collateralName: 'shop.buy:paid', payload: { receipt: 1 } },
        hop: { id: 1, neuron: 'shop.pay', module: 'shop' },
        queueLength: 1,
      },
      { inputSignal: { payload: { id: 7, receipt: 1 } }, hop: { parentId: 1 }, queueLength: 0 },
    ]);
  });

  test('give a stimulation that can be awaited and lists its tasks', async () => {
    const slow = gate('slow');
    const { run, seen } = watch(createApp({ sequences: { go: [action('a'), slow.action] } }));
    run('go');
    const [{ stimulation, ctx }] = seen.responses;
    expect(stimulation.getAllActivationTasks()).toMatchObject([{ neuronId: 'slow' }]);
    ctx.set('note', 1);
    const error = new Error();
    slow.reject(error);
    await expect(stimulation).rejects.toBe(error);
    expect(stimulation.getFailedTasks()).toMatchObject([{ task: { neuronId: 'slow' }, error }]);
    expect(seen.responses[1].contextValue).toEqual({ note: 1 });
  });
});

describe('names', () => {
  test('are known before a sequence runs, and hold no argument of a factory', async () => {
    const go = [
      set(state`users.${props`id`}.password`, 'secret'),
      when(props`id`),
      { true: [() => {}], false: [debounce(5), { continue: [], discard: [] }] },
      parallel([wait(1), sequence('inner', [function named() {}])]),
    ];
    const { source, run, seen } = watch(createApp({ sequences: { go } }));
    const known = dendritesOf(source);
    const names = ['set(state.users)', 'when(props.id)', 'go#3', 'debounce', 'wait', 'named'];
    expect(known.map((each) => each.neuron)).toEqual(names);
    expect(known[1].emits).toEqual(['go:true', 'go:false']);
    await run('go', { id: 'ada' });
    expect(seen.hops).toContain('go#3 ok');
    expect(known).toHaveLength(names.length);
  });

  test('follow a module that is added later, and a sequence that has no name', async () => {
    const { app, source, run, seen } = watch(createApp({}));
    const known = dendritesOf(source);
    app.addModule('late', { sequences: { go: [action('a')] } });
    expect(known).toMatchObject([{ neuron: 'late.a', collateral: 'late.go', module: 'late' }]);
    await run('late.go');
    await app.run([action('b')]);
    expect(seen.runs).toEqual(['late.go ok', 'anonymous ok']);
  });

  test('past maxDendrites are _other, with one warning', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const { app, source, seen } = watch(createApp({}), { maxDendrites: 2 });
    for (let id = 1; id <= 4; id++) await app.runSequence(`load-${id}`, [action('a')]);
    expect(seen.runs).toEqual(['load-1 ok', 'load-2 ok', '_other ok', '_other ok']);
    expect(dendritesOf(source).map((each) => each.neuron)).toEqual(['a', 'a', '_other']);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('maxDendrites')]]);
    warn.mockRestore();
  });
});

describe('what is particular to Cerebral reaches the plugins', () => {
  async function buyThreeTimes({ run }: ReturnType<typeof shop>) {
    for (const fail of ['', 'refused', 'broken']) await run('shop.buy', { fail });
  }

  test('metrics exist before a run, and name its paths, handlers and modules', async () => {
    const observed = shop();
    const registry = new Registry();
    observed.source.addResponseListener(metrics({ registry }));
    const pay = { neuron: 'shop.pay', collateral: 'shop.buy' };
    expect((await scrape(registry)).sum('cns_hops_total', { ...pay, outcome: 'error' })).toBe(0);

    await buyThreeTimes(observed);
    const after = await scrape(registry);
    const expected: [string, Record<string, string>, number][] = [
      ['cns_hops_total', { collateral: 'shop.catch:Refused', outcome: 'ok' }, 1],
      ['cns_signals_total', { neuron: 'shop.pay', collateral: 'shop.buy:paid' }, 1],
      ['cns_signals_total', { neuron: 'shop.pay', collateral: 'shop.catch:Refused' }, 1],
      ['cns_neuron_info', { neuron: 'shop.pay', module: 'shop' }, 1],
    ];
    expect(expected.map(([name, labels]) => [name, labels, after.sum(name, labels)])).toEqual(
      expected,
    );
  });

  test('log lines name the module, and hold no props', async () => {
    const observed = shop();
    const logger = { info: jest.fn(), warn: jest.fn(), error: jest.fn() };
    observed.source.addResponseListener(logging(logger));
    await buyThreeTimes(observed);
    const line = (type: string) => [
      { neuron: 'shop.pay', module: 'shop', error: { type } },
      expect.any(String),
    ];
    expect(logger.warn.mock.calls).toMatchObject([line('Refused')]);
    expect(logger.error.mock.calls).toMatchObject([line('RangeError')]);
    // Cerebral hangs the props on the error.
    expect(JSON.stringify(logger.error.mock.calls)).not.toContain('broken');
  });
});

describe('attaching', () => {
  test('detaching restores the app', async () => {
    const go = [action('a', turn), throwing('b', new Refused())];
    const app = createApp({ sequences: { go }, catch: [[Refused, [action('mend')]]] });
    const shape = () => ({
      own: { ...app },
      providers: { ...app.contextProviders },
      listeners: app.eventNames().map((name: string) => [name, app.listeners(name)]),
    });
    const before = shape();
    const source = fromCerebral(app);
    expect(shape()).toEqual(before);

    const listener = jest.fn();
    const offs = [source.addResponseListener(listener), source.addResponseListener(() => {})];
    offs[1]();
    offs[1]();
    await app.getSequence('go')();
    expect(listener).toHaveBeenCalledTimes(3);
    offs[0]();
    expect(shape()).toEqual(before);
    expect(app.cachedStaticTrees[0].items.map((each: any) => each.function)).toEqual(go);

    await app.getSequence('go')();
    expect(listener).toHaveBeenCalledTimes(3);
    source.addResponseListener(listener);
    await app.getSequence('go')();
    expect(listener).toHaveBeenCalledTimes(6);
  });

  test("two sources each see every action once, and the app's listeners see the real action", async () => {
    const body = jest.fn();
    const a = action('a', body);
    const app = createApp({ sequences: { go: [a] } });
    const [first, second] = [watch(app), watch(app)];
    const functions: unknown[] = [];
    app.on('functionStart', (_: unknown, details: any) => functions.push(details.function));
    await first.run('go');
    await first.run('go');
    expect([first.seen.hops, second.seen.hops]).toEqual(Array(2).fill(['a ok', 'a ok']));
    expect(functions).toEqual([a, a]);
    expect(body).toHaveBeenCalledTimes(2);
  });

  test("a mutation event of another model's shape does not fail the action", async () => {
    const emit = action('a', ({ app }) => void app.emit('mutation', { method: 'set', path: 'n' }));
    const { run, seen } = watch(createApp({ sequences: { go: [emit] } }));
    await run('go');
    expect(seen.runs).toEqual(['go ok']);
  });

  test.each([
    ['app', () => fromCerebral({ sequences: {} } as never)],
    ['app', () => fromCerebral(undefined as never)],
    ['maxDendrites', () => fromCerebral(createApp({}), { maxDendrites: 0 })],
    ['onListenerError', () => fromCerebral(createApp({}), { onListenerError: 1 as never })],
  ])('a bad %s is refused by name', (name, call) =>
    expect(call).toThrow(`fromCerebral: ${name} must be`),
  );
});
