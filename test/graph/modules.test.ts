import { CNS, defineModule, type Module } from 'synaptrace';
import { collector, on, signal } from '../support/engine.js';

test("a hop's module is the dotted path, to any depth", async () => {
  let nested: Module = defineModule({ name: 'leaf', neurons: [on('deep', 'in')] });
  for (let i = 0; i < 50; i++) nested = defineModule({ name: 'm', modules: [nested] });
  const { responses, listener } = collector();
  await new CNS([on('top', 'in'), nested]).stimulate(signal('in'), { onResponse: listener });
  expect(responses.map((r) => r.hop!.module)).toEqual(['', `${'m.'.repeat(50)}leaf`]);
});

test('providers are inherited inward, the nearest wins, and none leaks outward or sideways', async () => {
  const reader = (name: string) => on(name, 'in', (_, ctx) => ctx.set(ctx.providers));
  const inner = defineModule({
    name: 'inner',
    neurons: [reader('inner')],
    providers: { db: 'inner' },
  });
  const outer = defineModule({
    name: 'outer',
    neurons: [reader('outer')],
    modules: [inner, defineModule({ name: 'beside', neurons: [reader('beside')] })],
    providers: { mail: 'outer' },
  });
  const run = new CNS([outer, reader('top')], { providers: { db: 'root' } }).stimulate(
    signal('in'),
  );
  await run;
  expect(run.getContext().getAll()).toEqual({
    top: { db: 'root' },
    outer: { db: 'root', mail: 'outer' },
    beside: { db: 'root', mail: 'outer' },
    inner: { db: 'inner', mail: 'outer' },
  });
});

test('one module serves two graphs, each with its own providers', () => {
  const module = defineModule({
    name: 'm',
    neurons: [on('n', 'in', (_, ctx) => ctx.providers.log())],
  });
  const logs = [jest.fn(), jest.fn()];
  const graphs = logs.map((log) => new CNS([module], { providers: { log } }));
  graphs[0]!.stimulate(signal('in'));
  expect(logs.map((log) => log.mock.calls.length)).toEqual([1, 0]);
});

test('signals cross module borders, and two parents may each have a module of one name', () => {
  const heard = jest.fn();
  const feature = (name: string, neuron: ReturnType<typeof on>) =>
    defineModule({ name, modules: [defineModule({ name: 'api', neurons: [neuron] })] });
  new CNS([
    feature(
      'a',
      on('x', 'in', () => signal('out')),
    ),
    feature('b', on('y', 'out', heard)),
  ]).stimulate(signal('in'));
  expect(heard).toHaveBeenCalled();
});
