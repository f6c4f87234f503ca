// The kinds of graph that CNStra's documentation shows: several signals, listeners, and mocks.
import { TRACERS, useSpans } from '../support/spans.js';
import {
  describeBuilds,
  ending,
  ENGINE,
  kit,
  turn,
  type Build,
  type Kit,
} from './support/index.js';

/** Builds a graph, and returns what to stimulate it with. */
type Recipe = (k: Kit, note: (value: unknown) => void) => [signals: unknown, options?: object];

const sink = (k: Kit, note: (value: unknown) => void, ...on: string[]) =>
  k.neuron(
    'sink',
    Object.fromEntries(on.map((name) => [name, (payload) => note([name, payload])])),
  );

/** A store that answers for user 1, misses user 2 and fails for any other, and two neurons behind it. */
const lookUp =
  (id: number): Recipe =>
  (k, note) => {
    const find = async (user: number) => {
      if (user > 2) throw new Error(`No user ${user}`);
      return user === 1 ? k.signal('found', 'Ada') : k.signal('missing', user);
    };
    k.neuron('store', { find }, ['found', 'missing']);
    k.neuron('greeter', { found: (name, axon) => axon.greeted.createSignal(`Hello, ${name}`) }, [
      'greeted',
    ]);
    sink(k, note, 'found', 'missing');
    return [k.signal('find', id)];
  };

const fanOut =
  (respond: (k: Kit, payload: any) => unknown, payload: unknown): Recipe =>
  (k, note) => {
    k.neuron('source', { input: (given) => respond(k, given) }, ['x', 'y', 'z']);
    sink(k, note, 'x', 'y', 'z');
    return [k.signal('input', payload)];
  };

const check = (k: Kit, n: number) => [k.signal(n > 0 ? 'x' : 'y', n), k.signal('z', 'checked')];

const RECIPES: Record<string, [Recipe, spans: number]> = {
  'an array of signals': [fanOut((k, n) => [k.signal('x', n), k.signal('y', n + 1)], 1), 4],
  'a fan-out to three neurons': [
    (k, note) => {
      const all = ['stock', 'mail', 'log'];
      k.neuron(
        'order',
        { paid: (id, axon) => all.map((each) => axon[each].createSignal(id)) },
        all,
      );
      for (const each of all)
        k.neuron(`${each}-worker`, { [each]: async (id) => note([each, id]) });
      return [k.signal('paid', 'A-17')];
    },
    5,
  ],
  'a signal for each item': [
    fanOut((k, items) => items.map((item: string) => k.signal('x', item)), ['p', 'q', 'r']),
    5,
  ],
  'a condition that holds': [fanOut(check, 1), 4],
  'a condition that does not hold': [fanOut(check, 0), 4],
  'an array from an async function': [
    fanOut((k, ids) => Promise.all(ids.map(async (id: number) => k.signal('x', id))), [1, 2, 3]),
    5,
  ],
  'an empty array': [fanOut(() => [], 1), 2],
  'several first signals': [
    (k, note) => (sink(k, note, 'x'), [[1, 2, 3].map((n) => k.signal('x', n))]),
    4,
  ],
  'a mock that finds': [lookUp(1), 4],
  'a mock that misses': [lookUp(2), 3],
  'a mock that throws': [lookUp(3), 2],
  'a signal from the middle of a graph': [
    (k, note) => (lookUp(1)(k, note), [k.signal('found', 'Bo')]),
    3,
  ],
  "a neuron's context": [
    (k, note) => {
      k.neuron('counter', {
        tick(_payload, _axon, ctx) {
          ctx.set((ctx.get() ?? 0) + 1);
          note(ctx.get());
        },
      });
      return [[k.signal('tick'), k.signal('tick')]];
    },
    3,
  ],
};

describeBuilds("CNStra's recipes", (build) => {
  describe.each(TRACERS)('under %s', (kind) => {
    const { plugin, ended } = useSpans(kind);

    async function play(on: Build, recipe: Recipe, observe: boolean) {
      const k = kit(on);
      const log: unknown[] = [];
      const [signals, options] = recipe(k, (value) => void log.push(value));
      const listener = (who: string) => (response: any) => {
        const { inputSignal, outputSignal, error, queueLength } = response;
        const names = [inputSignal, outputSignal].map(k.nameOfSignal);
        log.push([who, ...names, outputSignal?.payload, error?.message, queueLength]);
      };
      const cns = k.cns();
      const off = cns.addResponseListener(listener('global'));
      if (observe) k.source(cns).addResponseListener(plugin());
      log.push(await ending(cns.stimulate(signals, { ...options, onResponse: listener('own') })));
      await turn();
      off();
      const { all, tree } = await ended();
      // This is the exporter's own list, so the next play starts with none.
      all.length = 0;
      return { log, tree };
    }

    test.each(Object.keys(RECIPES))(
      "%s gives the same results, and the engine's spans",
      async (name) => {
        const [recipe, spans] = RECIPES[name];
        const { log, tree } = await play(build, recipe, true);
        expect(log).toEqual((await play(build, recipe, false)).log);
        expect(tree).toBe((await play(ENGINE, recipe, true)).tree);
        expect(tree.split('\n')).toHaveLength(spans);
      },
    );
  });
});
