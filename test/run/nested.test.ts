import { setTimeout as sleep } from 'node:timers/promises';
import { CNS, CNSTimeoutError, type Stimulation } from 'synaptrace';
import { deferred, failedNeurons, failureOf, never, on, signal } from '../support/engine.js';
import { throwing, turn } from '../support/engine.js';

const honours = on('inner', 'inner', (_, ctx) => sleep(60_000, null, { signal: ctx.abortSignal }));

describe('a run from ctx.stimulate', () => {
  test('passes maxActiveRuns, where one from ctx.cns is refused', async () => {
    const seen: unknown[] = [];
    const outer = on('outer', 'go', async (_, { stimulate, cns }) => {
      await stimulate(signal('inner'));
      seen.push((await failureOf(cns.stimulate(signal('inner')))).reason);
    });
    const inner = on(
      'inner',
      'inner',
      (_, ctx) => void seen.push(ctx.cns.activeRuns, ctx.stimulationContext),
    );
    await new CNS([outer, inner], { maxActiveRuns: 1 }).stimulate(signal('go'), {
      stimulationContext: 'tenant',
    });
    expect(seen).toEqual([2, 'tenant', 'limit']);
  });

  test('is aborted with its hop, however deep, and whatever signal it has of its own', async () => {
    const bottom = deferred();
    const own = new AbortController().signal;
    const down = on('down', 'go', async (left, ctx) => {
      await null;
      if (!left) bottom.resolve();
      await ctx.stimulate(left ? signal('go', left - 1) : signal('inner'), { abortSignal: own });
    });
    const cns = new CNS([down, honours]);
    const controller = new AbortController();
    const run = cns.stimulate(signal('go', 12_000), { abortSignal: controller.signal });
    await bottom.promise;
    controller.abort('stop');
    expect([(await failureOf(run)).cause, failedNeurons(run)]).toEqual(['stop', ['down aborted']]);
    expect([cns.activeRuns, own.aborted]).toEqual([0, false]);
  }, 60_000);

  test('is aborted when its hop times out, and starts no hop after that', async () => {
    let hop: any;
    let child!: Stimulation;
    const outer = on(
      'outer',
      'go',
      (_, ctx) => ((child = (hop = ctx).stimulate(signal('inner'))), never()),
    );
    await failureOf(new CNS([outer.setMaxDuration(1), honours]).stimulate(signal('go')));
    for (const run of [child, hop.stimulate(signal('inner'))])
      expect((await failureOf(run)).cause).toBeInstanceOf(CNSTimeoutError);
  });

  test('goes on alone after its hop has ended, and a later one is an ordinary run', async () => {
    const gate = deferred();
    let hop: any;
    let child!: Stimulation;
    const outer = on(
      'outer',
      'go',
      (_, ctx) => void (child = (hop = ctx).stimulate(signal('inner'))),
    );
    const cns = new CNS([outer, on('inner', 'inner', () => gate.promise)], { maxActiveRuns: 1 });
    await cns.stimulate(signal('go'));
    expect((await failureOf(hop.stimulate(signal('inner')))).reason).toBe('limit');
    gate.resolve();
    await child;
  });

  test('defers what its parent run would defer', async () => {
    const later = new Error('later');
    const inner = on('inner', 'inner', throwing(later), [[Error, 'caught']]);
    const cns = new CNS([
      on('outer', 'go', (_, ctx) => ctx.stimulate(signal('inner'))),
      inner,
      on('h', 'caught'),
    ]);
    const run = cns.stimulate(signal('go'), { suspendOn: (error) => error === later });
    expect([await failureOf(run), failedNeurons(run)]).toEqual([later, ['outer aborted']]);
  });
});

describe('slots', () => {
  /** Each neuron takes a path, and awaits a run through the rest of it. */
  function graph(slots: Record<string, number | undefined>) {
    const parts = Object.entries(slots).map(([name, limit]) => {
      const made = on(name, name, async ([next, ...rest], ctx) => {
        await turn();
        if (next) await ctx.stimulate(signal(next, rest));
      });
      return limit ? made.setConcurrency(limit) : made;
    });
    const cns = new CNS(parts);
    const run = ([first, ...rest]: string) =>
      cns.stimulate(signal(first!, rest)).then(
        () => 'ok',
        (error) => error.name,
      );
    return { cns, all: async (...paths: string[]) => (await Promise.all(paths.map(run))).sort() };
  }
  const DEADLOCK = 'CNSDeadlockError';

  test.each([
    ['its own neuron', { a: 1 }, ['aa'], [DEADLOCK]],
    ['a neuron further up', { a: 1, b: undefined }, ['abba'], [DEADLOCK]],
    ['a neuron that two such runs have filled', { a: 2 }, ['aa', 'aa'], [DEADLOCK, 'ok']],
    ["each other's neurons", { a: 1, b: 1 }, ['ab', 'ba'], [DEADLOCK, 'ok']],
    ['a ring of three', { a: 1, b: 1, c: 1 }, ['ab', 'bc', 'ca'], [DEADLOCK, 'ok', 'ok']],
    [
      'a stuck neuron, from outside the ring',
      { a: 1, b: 1 },
      ['aa', 'ba', 'b'],
      [DEADLOCK, 'ok', 'ok'],
    ],
    ['a slot that is free', { a: 2 }, ['aa'], ['ok']],
    ['a slot that another run will free', { a: 2, b: undefined }, ['aa', 'abbbb'], ['ok', 'ok']],
  ])('a hop that awaits a run through %s', async (_, slots, paths, outcomes) => {
    const { cns, all } = graph(slots);
    expect(await all(...paths)).toEqual(outcomes);
    expect(await all(...Object.keys(slots))).not.toContain(DEADLOCK);
    expect([cns.activeRuns, cns.queueLength]).toEqual([0, 0]);
  });

  test('a deadlock names both neurons, and is found if the hop awaits only later', async () => {
    const a = on('a', 'a', async (outer, ctx) => {
      const child = outer && ctx.stimulate(signal('a'));
      await sleep(20);
      await child;
    });
    const { message } = await failureOf(
      new CNS([a.setConcurrency(1)]).stimulate(signal('a', true)),
    );
    expect(message).toContain('a hop of neuron "a" awaits a run that needs a slot of neuron "a"');
  });

  test('a run that its hop does not await only waits its turn', async () => {
    const children: PromiseLike<unknown>[] = [];
    const a = on('a', 'a', async (kind, ctx) => {
      if (kind === 'caught') children.push(ctx.stimulate(signal('a')).catch((error) => error));
      if (kind !== 'ignored') return;
      children.push(ctx.stimulate(signal('a')));
      await sleep(20);
    });
    await new CNS([a.setConcurrency(1)]).stimulate([signal('a', 'ignored'), signal('a', 'caught')]);
    expect(await Promise.all(children)).toEqual([undefined, undefined]);
  });
});

describe('hops that wait for their runs through a callback', () => {
  let warn: jest.SpyInstance;
  beforeEach(() => {
    warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] });
  });
  afterEach(() => {
    jest.useRealTimers();
    warn.mockRestore();
  });

  /** Each neuron has one slot. It starts a run on `next`, and ends with that run or with `until`. */
  function graph(...names: string[]) {
    const parts = names.map((name) =>
      on(name, name, async ({ next, until } = {}, ctx) => {
        await turn();
        if (!next) return;
        const ended = deferred();
        ctx.stimulate(signal(next), { onResponse: (r) => void (r.queueLength || ended.resolve()) });
        await (until ?? ended.promise);
      }).setConcurrency(1),
    );
    return new CNS(parts);
  }
  async function pass(ms: number) {
    for (let i = 0; i < 5; i++) await turn();
    jest.advanceTimersByTime(ms);
  }
  const warnings = () => warn.mock.calls.map(([text]) => text);

  test.each([
    ['one neuron', { solo: 'solo' }],
    ['two', { left: 'right', right: 'left' }],
  ])('never deadlock in silence, on %s', async (_, nexts) => {
    const cns = graph(...Object.keys(nexts));
    for (const [name, next] of Object.entries(nexts)) cns.stimulate(signal(name, { next }));
    await pass(9999);
    expect(warnings()).toEqual([]);
    await pass(1);
    expect(warnings()).toEqual(
      Object.entries(nexts).map(([name, next]) =>
        expect.stringMatching(`neuron "${name}" started a run .* slot of neuron "${next}"`),
      ),
    );
    expect(jest.getTimerCount()).toBe(0);
  });

  test('a cycle that comes apart leaves no warning and no timer', async () => {
    const gate = deferred();
    const cns = graph('brief');
    cns.stimulate(signal('brief', { next: 'brief', until: gate.promise }));
    await pass(9000);
    gate.resolve();
    await pass(0);
    expect([jest.getTimerCount(), cns.activeRuns, warnings()]).toEqual([0, 0, []]);
  });

  test('an earlier cycle does not hide a later one', async () => {
    const cns = graph('earlier', 'later');
    cns.stimulate(signal('earlier', { next: 'earlier' }));
    await pass(1000);
    cns.stimulate(signal('later', { next: 'later' }));
    await pass(9000);
    expect(warnings()).toEqual([expect.stringContaining('neuron "earlier"')]);
    await pass(10_000);
    expect(warnings().slice(1)).toEqual([expect.stringContaining('neuron "later"')]);
  });

  test('a slow hop whose run waits for its slot is warned of, and never harmed', async () => {
    const gate = deferred();
    const cns = graph('slow');
    const run = cns.stimulate(signal('slow', { next: 'slow', until: gate.promise }));
    await pass(10_000);
    gate.resolve();
    await run;
    await pass(0);
    expect([cns.activeRuns, warnings().length]).toEqual([0, 1]);
  });
});
