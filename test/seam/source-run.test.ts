import { trace } from '@opentelemetry/api';
import fc from 'fast-check';
import { ListenerHub, SourceRun, type HopOutcome, type LiveHop, type LiveRun } from 'synaptrace';
import { describeBoth } from '../spans/support/index.js';
import { collector, deferred, failureOf, plugin, signal, throwing } from '../support/engine.js';

/** A hub with the dendrites `a` and `b`, and all that its listeners hear. */
function source() {
  const hub = new ListenerHub();
  const [a, b] = ['a', 'b'].map((neuron) => hub.addDendrite({ neuron, collateral: 'job' }));
  const heard = collector();
  const [hops, runs] = [[] as LiveHop[], [] as LiveRun[]];
  hub.addListener(heard.listener);
  hub.addListener(
    plugin({ hopEnd: (hop) => void hops.push(hop), runEnd: (run) => void runs.push(run) }),
  );
  return {
    hub,
    a: a!,
    b: b!,
    hops,
    runs,
    ...heard,
    start: () => new SourceRun(hub, signal('job', 7)),
  };
}

afterEach(() => jest.restoreAllMocks());

test('a hop gives its result, and listeners get a whole Stimulation that the source never made', async () => {
  const { a, b, start, responses, lines, hops } = source();
  const run = start();
  expect([await run.hop(a, () => 1), await run.hop(b, async () => 2)]).toEqual([1, 2]);
  run.end();
  expect(lines()).toEqual(['job> 1', 'job> 0']);
  expect(hops.map(({ input }) => input.payload)).toEqual([7, 7]);
  const { stimulation, stimulationId, ctx } = responses[1]!;
  expect([stimulationId, stimulation.getFailedTasks(), ctx.getAll()]).toEqual([run.id, [], {}]);
  await stimulation;
});

test('what a hop throws reaches its caller unchanged, and fails the run once', async () => {
  const { a, start, responses, runs } = source();
  for (const thrown of [new Error('no'), 'a string']) {
    const run = start();
    await expect(run.hop(a, throwing(thrown))).rejects.toBe(thrown);
    run.fail(thrown);
    run.end();
    const { stimulation } = responses.at(-1)!;
    const error = await failureOf(stimulation);
    expect([runs.at(-1)!.outcome, error === thrown || error.cause === thrown]).toEqual([
      'error',
      true,
    ]);
    expect(stimulation.getFailedTasks()).toMatchObject([{ task: { neuronId: 'a' }, error }]);
  }
});

test('a failure outweighs an abort, and a handled error fails nothing', () => {
  const { a, start, runs } = source();
  const endings: ((run: SourceRun) => void)[] = [
    (run) => run.endHop(run.startHop(a), 'handled', [], new Error('caught')),
    (run) => run.abort('stopped'),
    (run) => (run.abort('stopped'), run.fail('between hops')),
  ];
  for (const ending of endings) {
    const run = start();
    ending(run);
    run.end();
  }
  expect(runs.map(({ outcome, error }) => [outcome, error?.message])).toEqual([
    ['ok', undefined],
    ['aborted', 'stopped'],
    ['error', 'between hops'],
  ]);
});

test('a hop that the abort stopped is aborted, and another error after the abort still fails', async () => {
  const { a, start, runs, hops } = source();
  const named = Object.assign(new Error('stopped'), { name: 'AbortError' });
  for (const thrown of ['cancelled', named, new Error('disk full')]) {
    const run = start();
    run.abort('cancelled');
    await run.hop(a, throwing(thrown)).catch((error) => run.fail(error));
    run.end();
  }
  for (const ended of [hops, runs])
    expect(ended.map(({ outcome }) => outcome)).toEqual(['aborted', 'aborted', 'error']);
});

test('an abort with no reason hides no failure', async () => {
  const { a, start, runs } = source();
  const run = start();
  run.abort(undefined);
  await run.hop(a, throwing(new Error('disk full'))).catch(() => {});
  run.end();
  expect(runs.map(({ outcome }) => outcome)).toEqual(['error']);
});

test('an error that rises through nested hops is the run’s one error', async () => {
  const { a, start, runs, hops } = source();
  const error = new TypeError('boom');
  const run = start();
  const nest = (depth: number, parent?: LiveHop): Promise<unknown> =>
    run.hop(a, (hop) => (depth ? nest(depth - 1, hop) : Promise.reject(error)), { parent });
  await nest(2).catch(() => {});
  run.end();
  expect(hops.map(({ outcome }) => outcome)).toEqual(['error', 'error', 'error']);
  expect(runs[0]!.error).toBe(error);
});

test('a failure that comes after the end of its run is warned of', () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const run = source().start();
  run.end();
  run.fail(new Error('late'));
  expect(warn.mock.calls).toEqual([[expect.stringContaining('fail() was called after its run')]]);
});

test('the time that earlier hops took is not counted as a later hop’s wait', async () => {
  const { a, b, start, hops } = source();
  const run = start();
  await run.hop(a, () => new Promise((resolve) => setTimeout(resolve, 5)));
  await run.hop(b, () => {});
  run.endHop(run.startHop(b));
  for (const hop of hops.slice(1)) expect(hop.queuedAt).toBeGreaterThanOrEqual(hops[0]!.endedAt);
});

test('a run waits for its running hops, and a later hop runs unreported, with one warning', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const { a, start, runs, hops } = source();
  const run = start();
  const work = deferred();
  const running = run.hop(a, () => work.promise);
  run.end();
  expect(runs).toEqual([]);
  work.resolve();
  await running;
  expect([await run.hop(a, () => 1), await run.hop(a, () => 2)]).toEqual([1, 2]);
  run.end();
  expect([runs.length, hops.length]).toEqual([1, 1]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('started after its run had ended')]]);
});

test('with no listener the work is still done', async () => {
  const hub = new ListenerHub();
  const a = hub.addDendrite({ neuron: 'a', collateral: 'job' });
  expect(await new SourceRun(hub, signal('job')).hop(a, () => 'done')).toBe('done');
});

test('a wrong argument is refused by name', async () => {
  const { hub, a, start, hops } = source();
  const run: any = start();
  const hop = run.startHop(a);
  expect(() => run.endHop(a)).toThrow('the hop must be what startHop returned, got 0');
  expect(() => run.endHop(hop, 'failed')).toThrow(
    'one of ok, error, handled, aborted, got "failed"',
  );
  expect(() => run.endHop(hop, 'error', new Error('no'))).toThrow('which come before the error');
  expect(() => run.startHop(a, hop)).toThrow('as { parent }');
  await expect(run.hop(a, Promise.resolve())).rejects.toThrow(
    'the work of a hop must be a function',
  );
  expect(hops).toEqual([]);
  expect(() => new SourceRun({} as any, signal('job'))).toThrow('the hub must be a ListenerHub');
  expect(() => new SourceRun(hub, 'job' as any)).toThrow('the signal must be');
  expect(() => start().startHop(2)).toThrow("must be a number from its hub's addDendrite, got 2");
  for (const info of [{ neuron: 'a' }, { collateral: 'job' }, undefined])
    expect(() => hub.addDendrite(info as any)).toThrow('must be a string, got undefined');
});

test('in any order of calls, each hop ends once, and only the last response has an empty queue', () => {
  const outcome = fc.constantFrom<HopOutcome>('ok', 'error', 'handled', 'aborted');
  const call = fc.record({ starts: fc.boolean(), pick: fc.nat(), outcome, outputs: fc.nat(3) });
  const property = fc.property(fc.array(call), fc.boolean(), (calls, failsItself) => {
    const { a, start, responses, hops, runs } = source();
    const run = start();
    const started: LiveHop[] = [];
    for (const { starts, pick, outcome, outputs } of calls) {
      const hop = started[pick % started.length];
      if (starts) started.push(run.startHop(a, { parent: hop }));
      else if (hop) run.endHop(hop, outcome, Array(outputs).fill(signal('out')));
    }
    if (failsItself) run.fail(new Error('no'));
    run.end();
    for (const hop of started) run.endHop(hop);

    expect(hops.map(({ id }) => id).sort()).toEqual(started.map(({ id }) => id).sort());
    const failed = failsItself || hops.some((hop) => hop.outcome === 'error');
    expect(runs.map((each) => each.outcome)).toEqual([failed ? 'error' : 'ok']);
    expect(responses.filter(({ hop }) => hop)).toHaveLength(
      hops.reduce((sum, { outputs }) => sum + (outputs.length || 1), 0),
    );
    expect(responses.findIndex(({ queueLength }) => !queueLength)).toBe(responses.length - 1);
  });
  fc.assert(property, { seed: 12, numRuns: 300 });
});

describeBoth('a source of one’s own', (setup) => {
  test('gives a trace in which hops, and the spans that they start, nest', async () => {
    const rig = setup([]);
    const { hub, a, b, start } = source();
    hub.addListener(rig.plugin);
    const query = {
      then: (done: () => void) => (trace.getTracer('db').startSpan('query').end(), done()),
    };
    const run = start();
    await run.hop(a, (parent) => run.hop(b, () => query, { parent }));
    await run.hop(b, throwing(new Error('no'))).catch(() => {});
    run.end();
    expect((await rig.spans()).tree()).toEqual([
      'stimulate job !',
      '  a job',
      '    b job',
      '      query',
      '  b job !',
    ]);
  });
});
