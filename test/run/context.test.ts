import { AsyncLocalStorage } from 'node:async_hooks';
import { CNS } from 'synaptrace';
import { deferred, failureOf, never, on, plugin, signal, turn } from '../support/engine.js';

describe('ctx', () => {
  const counter = (name: string) =>
    on(name, 'in', async (by, { get, set }) => set((get() ?? 0) + by));

  test('keeps one value per neuron and per run', async () => {
    const cns = new CNS([counter('a'), on('b', 'in', (_, ctx) => ctx.set([ctx.get()]))]);
    const runs = [
      cns.stimulate([signal('in', 1), signal('in', 2)]),
      cns.stimulate(signal('in', 5)),
    ];
    await Promise.all(runs);
    expect(runs.map((run) => run.getContext().getAll())).toEqual([
      { a: 3, b: [[undefined]] },
      { a: 5, b: [undefined] },
    ]);
  });

  test('starts from contextValues, and forgets on delete', async () => {
    const cns = new CNS([counter('a'), on('b', 'in', (_, ctx) => ctx.delete())]);
    const run = cns.stimulate(signal('in', 1), { contextValues: { a: 10, b: 1 } });
    await run;
    expect(run.getContext().getAll()).toStrictEqual({ a: 11 });
    run.getContext().setAll({ b: 2 });
    expect(run.getContext().getAll()).toStrictEqual({ a: 11, b: 2 });
  });

  test("calls a store of three methods with the neuron's name", async () => {
    const ctx = { get: jest.fn(() => 1), set: jest.fn(), delete: jest.fn() };
    const cns = new CNS([on('n', 'in', (_, own) => (own.set(own.get() + 1), own.delete()))]);
    const run = cns.stimulate(signal('in'), { ctx });
    await run;
    expect([ctx.get, ctx.set, ctx.delete].map((fn) => fn.mock.calls)).toEqual([
      [['n']],
      [['n', 2]],
      [['n']],
    ]);
    expect(run.getContext().getAll()).toEqual({ n: 1 });
  });

  test("can be an earlier run's store", async () => {
    const cns = new CNS([counter('a')]);
    const first = cns.stimulate(signal('in', 1));
    await first;
    await cns.stimulate(signal('in', 1), { ctx: first.getContext() });
    expect(first.getContext().get('a')).toBe(2);
  });

  test('gives the CNS, the id, the stimulationContext, providers and an abort signal', async () => {
    const seen = jest.fn();
    const providers = { db: {} };
    const cns = new CNS([on('n', 'in', (_, ctx) => seen(ctx))], { providers });
    const run = cns.stimulate(signal('in'), { stimulationContext: 'user 7' });
    const [ctx] = seen.mock.calls[0];
    expect(ctx.cns).toBe(cns);
    expect(ctx.providers).toBe(providers);
    expect([ctx.stimulationId, ctx.stimulationContext]).toEqual([run.id, 'user 7']);
    expect(ctx.abortSignal.aborted).toBe(false);
  });

  test('lets a dendrite start another run and return it', async () => {
    const error = new Error('inner');
    const cns = new CNS([
      on('outer', 'in', (_, ctx) => ctx.cns.stimulate(signal('nested'))),
      on('inner', 'nested', () => Promise.reject(error)),
    ]);
    expect(await failureOf(cns.stimulate(signal('in')))).toBe(error);
  });
});

describe("a hop runs in its own run's async context", () => {
  const storage = new AsyncLocalStorage<string>();
  let seen: string[];
  beforeEach(() => void (seen = []));
  afterAll(() => storage.disable());
  const note = (owner: string) => void seen.push(`${owner} in ${storage.getStore()}`);
  const start = (cns: CNS, owner: string, options = {}) =>
    storage.run(owner, () => cns.stimulate(signal('in', owner), options));

  test('when another run frees the slot that it waited for', async () => {
    const cns = new CNS([
      on('limited', 'in', async (owner) => {
        note(owner);
        await turn();
        return signal('out', owner);
      }).setConcurrency(1),
      on('next', 'out', note),
    ]);
    await Promise.all(['a', 'b', 'c'].map((owner) => start(cns, owner)));
    expect(seen.sort()).toEqual(['a in a', 'a in a', 'b in b', 'b in b', 'c in c', 'c in c']);
  });

  test('when a timeout frees that slot', async () => {
    const stuck = on('stuck', 'in', (owner) => (note(owner), never()));
    const cns = new CNS([stuck.setConcurrency(1).setMaxDuration(1)]);
    await Promise.allSettled([start(cns, 'a'), start(cns, 'b')]);
    expect(seen).toEqual(['a in a', 'b in b']);
  });

  test('when someone else resolves the promise of its parent or of onResponse', async () => {
    const [parent, hold] = [deferred(), deferred()];
    const cns = new CNS([
      on('first', 'in', (owner) => parent.promise.then(() => signal('out', owner))),
      on('next', 'out', note),
    ]);
    const runs = [start(cns, 'a'), start(cns, 'b', { onResponse: () => hold.promise })];
    storage.run('stranger', parent.resolve);
    await turn();
    storage.run('stranger', hold.resolve);
    await Promise.all(runs);
    expect(seen).toEqual(['a in a', 'b in b']);
  });

  test("and not in what an around hook set for its parent, which a lazy thenable's work sees", async () => {
    const lazy = { then: (resolve: any) => (note('lazy'), resolve(signal('out', 'next'))) };
    const cns = new CNS([on('first', 'in', () => lazy), on('next', 'out', note)]);
    cns.addResponseListener(
      plugin({
        hopStart: (hop) => hop.neuron,
        around: (call, name) => (name === 'first' ? storage.run('wrapper', call) : call()),
      }),
    );
    await start(cns, 'a');
    expect(seen).toEqual(['lazy in wrapper', 'next in a']);
  });
});
