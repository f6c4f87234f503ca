// The example, tested with Cerebral's own helpers while it is observed.
import { Compute } from 'cerebral';
import { CerebralTest, runAction, runCompute, Snapshot } from 'cerebral/test';
import { rootModule } from '../../../examples/cerebral/app.js';
import { markSaved, upload } from '../../../examples/cerebral/modules/editor/actions.js';
import { wordCount } from '../../../examples/cerebral/modules/editor/computeds.js';
import { ConflictError } from '../../../examples/cerebral/modules/editor/errors.js';
import type { Api } from '../../../examples/cerebral/providers.js';
import { watch } from './support/index.js';

const api = (upload: Api['upload'] = async () => ({ revision: 7 })): Api => ({
  upload,
  spellcheck: async () => ({ typos: 2 }),
});

/** runAction builds an app of its own, which a module's function is the first to see. */
function probe() {
  const found = {} as ReturnType<typeof watch>;
  const modules = { probe: ({ app }: any) => (Object.assign(found, watch(app)), {}) };
  return { found, modules };
}

test("runAction gives an action's state", async () => {
  const { found, modules } = probe();
  const fixture = { state: { editor: {} }, props: { revision: 3 }, modules };
  const result = await runAction(markSaved as any, fixture);
  expect(result.state.editor).toEqual({ revision: 3, status: 'saved' });
  expect(result.controller).toBe(found.app);
  expect(found.seen).toMatchObject({ runs: ['sequence ok'], hops: ['markSaved ok'] });
});

test("runAction gives an action's props and output, with its provider replaced", async () => {
  const { found, modules } = probe();
  const fixture = { props: { text: 'Hi' }, providers: { api: api() }, modules };
  const result = await runAction(upload as any, fixture);
  expect(result).toMatchObject({ props: { text: 'Hi' }, output: { revision: 7 } });
  expect(found.seen.hops).toEqual(['upload ok']);
});

test("runCompute gives a computed's value", () => {
  // It takes no modules. The one way to its app is a computed, which is handed the app at start.
  let observed!: ReturnType<typeof watch>;
  const spy = Object.assign(
    Compute(() => 0),
    { create: (app: any) => (observed = watch(app)) },
  );
  expect(runCompute(wordCount, { state: { editor: { text: 'Dear  reader' }, spy } })).toBe(2);
  expect(observed.seen).toMatchObject({ runs: ['test ok'], hops: ['test#1 ok'] });
});

describe('CerebralTest', () => {
  function editor(upload?: Api['upload'], options = {}) {
    const test = CerebralTest(rootModule(api(upload)), { throwToConsole: false, ...options });
    return { test, ...watch(test.controller) };
  }

  test('a save sets the state, and the reaction records it in another module', async () => {
    const { test, seen } = editor();
    test.setState('history.saves', 10);
    const { state } = await test.runSequence('editor.save', { text: 'Dear reader' });
    expect(state.editor).toMatchObject({ status: 'saved', revision: 7, typos: 2 });
    expect(test.getState('history')).toEqual({ saves: 11, latest: 7 });
    expect(test.getState('editor.wordCount').getValue()).toBe(2);
    expect(seen.runs).toEqual(['history.record ok', 'editor.save ok']);

    await test.runSequence('editor.save', { text: '' });
    expect(test.getState('editor')).toMatchObject({ status: 'empty', revision: 7 });
    expect(seen.hops.at(-1)).toBe('editor.set(state.editor.status) ok');
  });

  test.each([
    ['byName', 'upload'],
    [true, 2],
  ])('recordActions: %s keeps the props and output of each action', async (recordActions, key) => {
    const { test, seen } = editor(undefined, { recordActions });
    const result = await test.runSequence('editor.save', { text: 'Hi' });
    expect(result[key]).toEqual({ props: { text: 'Hi' }, output: { revision: 7 } });
    expect(seen.hops).toContain('editor.upload ok');
  });

  test("a conflict goes to the module's catch", async () => {
    const { test, seen } = editor(() => Promise.reject(new ConflictError('Too late', {})));
    // CerebralTest rejects on any error, even one that is caught.
    await expect(test.runSequence('editor.save', { text: 'Hi' })).rejects.toThrow('Too late');
    await seen.responses[0].stimulation;
    expect(test.getState('editor')).toMatchObject({ status: 'conflict', problem: 'Too late' });
    expect(seen.hops).toEqual(
      expect.arrayContaining(['editor.upload handled', 'editor.markConflict ok']),
    );
    expect(seen.runs).toEqual(['editor.save ok']);
  });
});

test('Snapshot, which runs with devtools, records the same observed or not', async () => {
  const prepare = () =>
    Snapshot(rootModule(api()))
      .mockResolvedPromise('api.upload', { revision: 7 })
      .mockResolvedPromise('api.spellcheck', { typos: 0 });
  const expected = (await prepare().run('editor.save', { text: 'Hi' })).get();
  const snapshot = prepare();
  const { seen } = watch((snapshot as any).app);
  expect((await snapshot.run('editor.save', { text: 'Hi' })).get()).toEqual(expected);
  expect(JSON.stringify(expected)).toContain('editor.revision');
  expect(seen.runs).toEqual(['editor.save ok']);
});
