// Random programs of nested calls, run bare and wrapped.
import fc from 'fast-check';
import { observed } from './support/index.js';
import { turn } from '../../support/engine.js';

interface Program {
  /** `plain` is a function that returns a promise without being async. */
  kind: 'sync' | 'async' | 'plain';
  ticks: number;
  parallel: boolean;
  catches: boolean;
  throws: boolean;
  calls: Program[];
}

const { program } = fc.letrec<{ program: Program }>((tie) => ({
  program: fc.record({
    kind: fc.constantFrom('sync', 'async', 'plain'),
    ticks: fc.nat(3),
    parallel: fc.boolean(),
    catches: fc.boolean(),
    throws: fc.nat(4).map((n) => n === 0),
    calls: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('program'), { maxLength: 3 })),
  }),
}));

type Wrap = (name: string, fn: () => unknown) => () => unknown;

/** Runs the program, and gives all that it did, in order, beside a count of microtasks. */
async function run(root: Program, flow: Wrap, step: Wrap) {
  const log: string[] = [];
  const thrown: string[] = [];
  function build(node: Program, name: string, wrap: Wrap, mustBeSync: boolean) {
    const sync = mustBeSync || node.kind === 'sync';
    const calls = node.calls.map((each, i) => build(each, `${name}.${i}`, step, sync));
    const onError = (error: unknown) => {
      if (!node.catches) throw error;
    };
    const finish = () => {
      log.push(`end ${name}`);
      if (!node.throws) return name;
      thrown.push(name);
      throw new Error(name);
    };
    function now() {
      log.push(`start ${name}`);
      try {
        for (const call of calls) call();
      } catch (error) {
        onError(error);
      }
      return finish();
    }
    async function later() {
      log.push(`start ${name}`);
      for (let i = 0; i < node.ticks; i++) await null;
      try {
        if (node.parallel) await Promise.all(calls.map(async (call) => call()));
        else for (const call of calls) log.push(`got ${await call()}`);
      } catch (error) {
        onError(error);
      }
      return finish();
    }
    return wrap(name, sync ? now : node.kind === 'async' ? later : () => later());
  }

  const clock = async () => {
    for (let i = 0; i < 60; i++) log.push(`tick ${await i}`);
  };
  void clock();
  let failed = false;
  try {
    log.push(`result ${await build(root, 'r', flow, false)()}`);
  } catch (error) {
    failed = true;
    log.push(`threw ${error}`);
  }
  await turn();
  return { log, thrown, failed };
}

test('a wrapped program does the same things in the same order, and each error counts once', async () => {
  const bare: Wrap = (_name, fn) => fn;
  const property = fc.asyncProperty(program, async (root) => {
    const { flow, step, heard, off, warnings } = observed();
    const expected = await run(root, bare, bare);
    expect(await run(root, flow, step)).toEqual(expected);
    off();
    expect(warnings()).toEqual([]);

    // Steps that start after a failed flow are runs of their own.
    const hops = heard.flatMap((each) => each.hops);
    const started = expected.log.filter((line) => line.startsWith('start r.'));
    expect(hops.map(({ neuron }) => `start ${neuron}`).sort()).toEqual(started.sort());
    for (const { run, hops, ended } of heard) {
      expect(ended.size).toBe(hops.length + 1);
      for (const { neuron, parentId, outcome, error } of hops) {
        const parent = hops.find(({ id }) => id === parentId)?.neuron;
        if (parent) expect(neuron.slice(0, -2)).toBe(parent);
        if (outcome === 'ok' || outcome === 'aborted') continue;
        expect(outcome).toBe(run.outcome === 'ok' ? 'handled' : 'error');
        expect(error?.message).toBe(neuron);
      }
    }
    expect(heard[0].run.outcome).toBe(expected.failed ? 'error' : 'ok');
    if (expected.failed) return;
    const counted = hops.filter(({ error }) => error).map(({ neuron }) => neuron);
    expect(counted.sort()).toEqual(expected.thrown.sort());
  });
  await fc.assert(property, { seed: 15, numRuns: 400 });
});
