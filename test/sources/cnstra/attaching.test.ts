import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { fromCNStra } from 'synaptrace/cnstra';
import { tracked } from '../../node/support/index.js';
import { deferred } from '../../support/engine.js';
import {
  describeBuilds,
  describeWithStandIn,
  ending,
  fixture,
  kit,
  turn,
  useWarnings,
  watch,
  type Kit,
} from './support/index.js';

const warnings = useWarnings();

describeWithStandIn('attaching and detaching', (build) => {
  let k: Kit;
  let cns: any;
  let gate: ReturnType<typeof deferred<void>>;
  let calls: string[];
  beforeEach(() => {
    [k, gate, calls] = [kit(build), deferred(), []];
    k.neuron('a', {
      go: () => (calls.push('a'), k.signal('x')),
      slow: () => gate.promise.then(() => k.signal('x')),
    });
    k.neuron('b', { x: () => void calls.push('b') });
    cns = k.cns();
  });

  const run = (on = 'go') => ending(cns.stimulate(k.signal(on)));
  const record = (on: string) =>
    cns.network.getSubscribers(build.major === 1 ? on : k.names[on])[0];
  /** Every property that the adapter could touch. Functions are compared by identity. */
  const state = () =>
    [
      cns,
      Object.getPrototypeOf(cns),
      record('go'),
      record('x'),
      k.names.a,
      k.names.a.dendrites[0],
    ].map((each) => Object.entries(Object.getOwnPropertyDescriptors(each)));

  test('the instance is patched only while there is a listener, and is then as it was', async () => {
    const [before, keys] = [state(), Object.keys(cns)];
    const { dendrite } = record('go');
    const source = k.source(cns);
    expect(state()).toEqual(before);
    const [first, second] = [watch(source), watch(source)];
    first.off();
    await run();
    expect(state()).not.toEqual(before);
    expect(Object.keys(cns)).toEqual(keys);
    second.off();
    expect(state()).toEqual(before);
    expect(record('go').dendrite).toBe(dendrite);
    expect([first.lines(), second.lines()]).toEqual([[], ['ok: a, a>b']]);
  });

  function patch() {
    const [{ stimulate }, { dendrite }] = [cns, record('go')];
    const theirs = {
      stimulate: (cns.stimulate = jest.fn((...args) => stimulate.apply(cns, args))),
      dendrite: (record('go').dendrite = { ...dendrite, response: jest.fn(dendrite.response) }),
    };
    const undo = () => void ([cns.stimulate, record('go').dendrite] = [stimulate, dendrite]);
    const expectInPlace = (times: number) => {
      expect(cns.stimulate).toBe(theirs.stimulate);
      expect(record('go').dendrite).toBe(theirs.dendrite);
      for (const each of [theirs.stimulate, theirs.dendrite.response])
        expect(each).toHaveBeenCalledTimes(times);
    };
    return { undo, expectInPlace };
  }

  test('an earlier patch goes on working, and is put back', async () => {
    const { expectInPlace } = patch();
    const { lines, off } = watch(k.source(cns));
    await run();
    off();
    expectInPlace(1);
    expect(lines()).toEqual(['ok: a, a>b']);
  });

  test('a later patch stays, and attaching over it reports each hop once', async () => {
    const first = watch(k.source(cns));
    const { expectInPlace } = patch();
    await run();
    first.off();
    await run();
    const second = watch(k.source(cns));
    await run();
    second.off();
    expectInPlace(3);
    expect([first.lines(), second.lines()]).toEqual([['ok: a, a>b'], ['ok: a, a>b']]);
    expect([calls.length, warnings()]).toEqual([6, []]);
  });

  test('a patch of ours that something else puts back removes itself', async () => {
    const before = state();
    const { off } = watch(k.source(cns));
    const { undo } = patch();
    off();
    undo();
    await run();
    expect(state()).toEqual(before);
  });

  test('a later patch of the class is called', async () => {
    watch(k.source(cns));
    const spy = jest.spyOn(Object.getPrototypeOf(cns), 'stimulate');
    await run();
    expect(spy).toHaveBeenCalledTimes(1);
    spy.mockRestore();
  });

  test('a run in flight finishes after a detach, and leaves nothing for the next listener', async () => {
    const before = state();
    const first = watch(k.source(cns));
    const done = run('slow');
    first.off();
    expect(state()).toEqual(before);
    const second = watch(k.source(cns));
    gate.resolve();
    expect([await done, calls, second.lines()]).toEqual([undefined, ['b'], []]);
    await run();
    expect(second.runs[0].hops[0].backlog).toBe(1);
  });

  test('a second call gives the same source, so nothing is reported twice', async () => {
    const exporter = new InMemorySpanExporter();
    expect(fromCNStra(cns, { names: k.names })).toBe(fromCNStra(cns));
    const telemetry = await tracked(k.source(cns), { exporter });
    telemetry.attach(k.source(cns));
    await run();
    await turn();
    await telemetry.flush();
    const names = exporter.getFinishedSpans().map(({ name }) => name);
    expect([names.sort(), warnings()]).toEqual([['a go', 'b x', 'stimulate go'], []]);
  });

  test('a run that starts with no signal is left alone, with one warning', async () => {
    const { lines } = watch(k.source(cns));
    for (let i = 0; i < 2; i++) await ending(cns.stimulate({ type: 'go' }));
    expect([lines(), warnings()]).toEqual([[], [expect.stringContaining('is no signal')]]);
  });

  test('synaptrace/register observes the source with no further call', async () => {
    const env = { OTEL_TRACES_EXPORTER: 'none', OTEL_EXPORTER_PROMETHEUS_PORT: '0' };
    const flags = ['--import', './plugins/node/register/index.ts'];
    expect(await fixture('registered.ts', [build.name], flags, env)).toEqual([
      'cns_hops_total{neuron="a",collateral="go",outcome="ok"} 1',
    ]);
  });
});

describeBuilds('a stimulate that was bound before attaching', (build) => {
  test('works as before, and says once that it is not observed', async () => {
    const k = kit(build);
    const respond = jest.fn();
    k.neuron('a', { go: respond });
    const cns = k.cns();
    const stimulate = cns.stimulate.bind(cns);
    const { lines } = watch(k.source(cns));
    for (let i = 0; i < 2; i++) await ending(stimulate(k.signal('go')));
    expect(respond).toHaveBeenCalledTimes(2);
    expect([lines(), warnings()]).toEqual([
      [],
      [expect.stringContaining('Call the method on the CNS')],
    ]);
  });
});

describeBuilds('a task that was saved', (build) => {
  async function saved() {
    const k = kit(build);
    const respond = jest.fn().mockRejectedValueOnce(new Error()).mockResolvedValue(k.signal('x'));
    k.neuron('a', { go: respond });
    k.neuron('b', { x() {} });
    const cns = k.cns();
    const failed = cns.stimulate(k.signal('go'));
    await ending(failed);
    return { k, cns, task: failed.getFailedTasks()[0].task };
  }

  test('before attaching is a hop', async () => {
    const { k, cns, task } = await saved();
    const { lines } = watch(k.source(cns));
    await ending(cns.activate([task]));
    expect([lines(), warnings()]).toEqual([['ok: a, a>b'], []]);
  });

  test('by another instance runs as before, and is warned of if its hop is not seen', async () => {
    const { k, task } = await saved();
    const cns = k.cns();
    const { lines } = watch(k.source(cns));
    expect(await ending(cns.activate([task]))).toBeUndefined();
    // A task of 2.6 holds its instance's record under a symbol.
    const seen = !Object.getOwnPropertySymbols(task).length;
    expect(lines()).toEqual([seen ? 'ok: a, a>b' : 'ok: a aborted, b']);
    expect(warnings()).toEqual(seen ? [] : [expect.stringContaining('was not seen to start')]);
  });
});

describeBuilds('a subclass', (build) => {
  test('that passes stimulate on to activate, or refuses it, has only its real runs reported', async () => {
    const k = kit(build);
    k.neuron('a', { go: async () => k.signal('x') });
    k.neuron('b', { x() {} });
    class Routed extends build.core.CNS {
      stimulate({ payload }: any) {
        if (!payload) throw new Error('refused');
        return this.activate([k.task('a', 'go')]);
      }
    }
    const cns = new Routed([k.names.a, k.names.b]);
    const { lines } = watch(k.source(cns));
    expect(() => cns.stimulate(k.signal('go', false))).toThrow('refused');
    await ending(cns.stimulate(k.signal('go', true)));
    expect([lines(), warnings()]).toEqual([['ok: a, a>b'], []]);
  });
});
