import { parallel, Reaction, state } from 'cerebral';
import fc from 'fast-check';
import { Registry } from 'prom-client';
import { metrics } from 'synaptrace/metrics';
import { action, createApp, Refused, turn, useSpans, watch } from './support/index.js';

/** What an action throws, or rejects with if it waits. */
const FAULTS = {
  refused: () => new Refused('refused'),
  error: () => new RangeError('error'),
  object: () => ({ status: 404 }),
  string: () => 'string',
};

interface Leaf {
  /** Promise steps before it ends. With 0 it is synchronous. */
  waits: number;
  end: 'ok' | 'refused' | 'error' | 'odd';
  writes: boolean;
}
type Item = Leaf | { together: Item[][] } | { choice: Leaf; yes: Item[]; no: Item[] } | Item[];

const leaf = fc.record<Leaf>({
  waits: fc.constantFrom(0, 0, 1, 2, 5),
  end: fc.oneof(
    { weight: 4, arbitrary: fc.constant('ok' as const) },
    fc.constantFrom('refused', 'refused', 'error', 'odd', 'odd'),
  ),
  writes: fc.boolean(),
});
const { items } = fc.letrec<{ item: Item; items: Item[] }>((tie) => ({
  items: fc.array(tie('item'), { minLength: 1, maxLength: 3 }),
  item: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'item' },
    { weight: 3, arbitrary: leaf },
    fc.record({ together: fc.array(tie('items'), { maxLength: 3 }) }),
    fc.record({ choice: leaf, yes: tie('items'), no: tie('items') }),
    tie('items'),
  ),
}));
const scenario = fc.record({
  go: items,
  handler: fc.array(leaf, { maxLength: 2 }),
  promises: fc.boolean(),
  // Never both, and no string in a handler: Cerebral makes unhandled rejections of those.
  odd: fc.constantFrom('object' as const, 'string' as const),
  runs: fc.integer({ min: 1, max: 2 }),
});
type Scenario = typeof scenario extends fc.Arbitrary<infer T> ? T : never;

const EVENTS = ['start', 'end', 'error', 'functionStart', 'functionEnd', 'asyncFunction']
  .concat(['pathStart', 'pathEnd', 'parallelStart', 'parallelProgress', 'parallelEnd'])
  .concat(['mutation', 'flush']);

/** Builds the app, and returns a function that runs it and tells all that it did, in order. */
function build({ go, handler, promises, odd, runs }: Scenario) {
  const log: string[] = [];
  let count = 0;

  function toAction({ waits, end, writes }: Leaf, chooses = false) {
    const name = `a${count++}`;
    const finish = ({ store, path, get }: any) => {
      log.push(`${name} ends`);
      if (writes) store.increment(state`n`);
      if (end !== 'ok') throw FAULTS[end === 'odd' ? odd : end]();
      const output = { [name]: get(state`n`) };
      return chooses ? path[output[name] % 2 ? 'yes' : 'no'](output) : output;
    };
    return action(name, (context) => {
      const { error, _execution, ...props } = context.props;
      log.push(`call ${name} ${JSON.stringify([props, error?.name, _execution?.functionIndex])}`);
      if (!waits) return finish(context);
      let wait = Promise.resolve();
      for (let i = 1; i < waits; i++) wait = wait.then();
      return wait.then(() => finish(context));
    });
  }
  const compile = (list: Item[]): any[] =>
    list.flatMap((item) => {
      if (Array.isArray(item)) return [compile(item)];
      if ('together' in item) return [parallel(item.together.map(compile))];
      if (!('choice' in item)) return [toAction(item)];
      return [toAction(item.choice, true), { yes: compile(item.yes), no: compile(item.no) }];
    });

  const tame = (each: Leaf): Leaf => (each.end === 'odd' ? { ...each, end: 'error' } : each);
  const inner = { sequences: { go: compile(go) }, catch: [[Refused, compile(handler.map(tame))]] };
  const app = createApp(
    {
      state: { n: 0 },
      modules: { inner },
      reactions: { onN: Reaction({ n: state`n` }, ({ n }) => void log.push(`reaction ${n}`)) },
    },
    { returnSequencePromise: promises, noRethrow: true, throwToConsole: false },
  );
  for (const event of EVENTS) app.on(event, () => log.push(event));

  async function play() {
    for (let i = 0; i < runs; i++) {
      try {
        const done = app.getSequence('inner.go')({ run: i });
        log.push('returned');
        done?.then(
          (result: unknown) => log.push(`resolved ${JSON.stringify(result)}`),
          (error: Error) => log.push(`rejected ${error.name}`),
        );
      } catch (error) {
        log.push(`threw ${(error as Error).name}`);
      }
    }
    // These marks show it if anything comes even one promise step later.
    for (let i = 0; i < 100; i++) log.push(await Promise.resolve('.'));
    await turn();
    // The store flushes by a timer, which must not add to the log later.
    app.flush();
    return { log: [...log], state: app.getState() };
  }
  return { app, play };
}

const { plugin, ended } = useSpans('recorder');

test('a random app does the same, in the same order, observed or not, and every run ends', async () => {
  const outcomes = new Set<string>();
  let reported = 0;
  await fc.assert(
    fc.asyncProperty(scenario, async (scenario) => {
      const expected = await build(scenario).play();
      const { app, play } = build(scenario);
      const { source, seen } = watch(app);
      source.addResponseListener(plugin());
      source.addResponseListener(metrics({ registry: new Registry() }));
      expect(await play()).toEqual(expected);

      expect(seen.open).toBe(0);
      expect(seen.runs).toHaveLength(scenario.runs);
      const calls = expected.log.filter((line) => line.startsWith('call '));
      const called = calls.map((line) => `inner.${line.split(' ')[1]}`);
      expect(seen.hops.map((hop) => hop.split(' ')[0]).sort()).toEqual(called.sort());
      for (const id of new Set(seen.responses.map((each) => each.stimulationId))) {
        const lengths = seen.responses
          .filter((r) => r.stimulationId === id)
          .map((r) => r.queueLength);
        expect(lengths.indexOf(0)).toBe(lengths.length - 1);
      }
      reported += seen.runs.length + seen.hops.length;
      for (const each of [...seen.runs, ...seen.hops]) outcomes.add(each.split(' ')[1]);
    }),
    { seed: 1, numRuns: 200 },
  );
  expect([...outcomes].sort()).toEqual(['aborted', 'error', 'handled', 'ok']);
  expect((await ended()).all).toHaveLength(reported);
}, 120_000);
