// What CNStra does that an adapter could get wrong.
import { trace } from '@opentelemetry/api';
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { Registry } from 'prom-client';
import { metrics } from 'synaptrace/metrics';
import { steps } from 'synaptrace/steps';
import { scrape } from '../../metrics/support/index.js';
import { deferred, never, throwing } from '../../support/engine.js';
import { TRACERS, useSpans } from '../support/spans.js';
import {
  describeBuilds,
  ending,
  fixture,
  kit,
  observed,
  turn,
  watch,
  type Kit,
} from './support/index.js';

/** In two traps, the first releases of 2.x still behave as 1.x does. */
const isBefore2 = (minor: number, { name }: { name: string }) =>
  Number(/ 2\.(\d+)/.exec(name)?.[1] ?? -1) < minor;
const nothing = () => {};
const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

describeBuilds('hops', (build) => {
  let k: Kit;
  beforeEach(() => void (k = kit(build)));

  test('a first signal with no subscriber is a run with no hop, and no signal is no run', async () => {
    k.neuron('a', { go: nothing });
    k.channel('lost');
    const { run, runs, lines } = observed(k);
    await run(k.signal('lost'));
    await run([]);
    expect(lines()).toEqual(['ok: ']);
    expect(runs[0].run.collateral).toBe('lost');
  });

  test('a synchronous run has ended when stimulate returns', () => {
    k.neuron('a', { go: () => k.signal('x') });
    k.neuron('b', { x: nothing });
    const { cns, lines } = observed(k);
    cns.stimulate(k.signal('go'));
    expect(lines()).toEqual(['ok: a, a>b']);
  });

  test.each([0, 1000])(
    'with a maxDuration of %d, a run has ended before its caller goes on',
    async (ms) => {
      k.neuron('a', { go: async () => k.signal('x') }).timeOut(ms);
      k.neuron('b', { x: async () => {} }).timeOut(ms);
      const { cns, lines } = observed(k);
      await cns.stimulate(k.signal('go')).waitUntilComplete();
      expect(lines()).toEqual(['ok: a, a>b']);
    },
  );

  test('a constant signal leads to a hop under each hop that emits it', async () => {
    const constant = k.signal('x');
    k.neuron('a', { go: () => [constant, constant] });
    k.neuron('b', { go: async () => constant });
    k.neuron('c', { x: async () => {} });
    const { run, lines } = observed(k);
    const go = k.signal('go');
    await Promise.all([run(go), run(go)]);
    expect(lines()).toEqual(Array(2).fill('ok: a, b, a>c, a>c, b>c'));
  });

  test('the dendrite keeps its this and its arguments, and a later replacement is called', async () => {
    const first = jest.fn();
    k.neuron('a', { go: first }, ['x']);
    const { run, lines } = observed(k);
    const [dendrite] = k.names.a.dendrites;
    await run(k.signal('go', 7));
    expect(first.mock.contexts[0]).toBe(dendrite);
    expect(first.mock.calls[0].slice(0, 2)).toEqual([7, { x: k.names.x }]);
    dendrite.response = jest.fn();
    await run(k.signal('go'));
    expect(dendrite.response).toHaveBeenCalledTimes(1);
    expect(lines()).toEqual(['ok: a', 'ok: a']);
  });

  test('another CNS with the same neurons is not observed', async () => {
    const respond = jest.fn();
    k.neuron('a', { go: respond });
    const { lines } = observed(k);
    expect(k.names.a.dendrites[0].response).toBe(respond);
    await ending(k.cns().stimulate(k.signal('go')));
    expect([respond.mock.calls.length, lines()]).toEqual([1, []]);
  });

  test('two dendrites of one neuron on one collateral are two hops, and are called as before', async () => {
    const calls: string[] = [];
    k.neuron('a', { go: () => void calls.push('first') }).on('go', () => void calls.push('second'));
    const { run, lines } = observed(k);
    await run(k.signal('go'));
    expect(calls).toEqual(['first', isBefore2(3, build) ? 'first' : 'second']);
    expect(lines()).toEqual(['ok: a, a']);
  });

  test('a value that is no signal is passed on, and is no output', async () => {
    k.neuron('a', { go: (value) => value });
    k.neuron('b', { x: nothing });
    const { run, runs, lines } = observed(k);
    const values = [5, null, false, {}, [], [null, k.signal('x'), 'text']];
    for (const value of values) expect(await run(k.signal('go', value))).toBeUndefined();
    expect(lines()).toEqual([...Array(5).fill('ok: a'), 'ok: a, a>b']);
    expect(runs.map(({ hops }) => hops[0].outputs.length)).toEqual([0, 0, 0, 0, 0, 1]);
  });

  test('a payload that a listener replaces still finds its hop', async () => {
    k.neuron('a', { go: () => k.signal('x', 1) });
    k.neuron('b', { x: nothing });
    const { run, lines } = observed(k);
    const onResponse = ({ outputSignal }: any) => void (outputSignal && (outputSignal.payload = 2));
    await run(k.signal('go'), { onResponse });
    expect(lines()).toEqual(['ok: a, a>b']);
  });

  test('a signal that is reused with new payloads gives each run its own hop and error', async () => {
    k.neuron('a', { go: (n) => turn().then(throwing(new Error(`of ${n}`))) }).limit(1);
    const { run, runs, lines } = observed(k);
    const signal = k.signal('go');
    await Promise.all([1, 2, 3].map((payload) => run(Object.assign(signal, { payload }))));
    expect(lines()).toEqual(Array(3).fill('error: a error'));
    for (const {
      run: { error },
      hops,
    } of runs)
      expect(error).toBe(hops[0].error);
  });

  test("a task from the stimulation's enqueueTasks is a hop of that run", async () => {
    const gate = deferred();
    k.neuron('a', { go: () => gate.promise });
    k.neuron('b', { x: () => k.signal('y') });
    k.neuron('c', { y: nothing });
    const { cns, lines } = observed(k);
    const stimulation = cns.stimulate(k.signal('go'));
    stimulation.enqueueTasks([{ ...k.task('b', 'x'), stimulationId: stimulation.id }]);
    gate.resolve();
    await ending(stimulation);
    expect(lines()).toEqual(['ok: a, b, b>c']);
  });

  test('a fan-out of 20,000 keeps every parent', async () => {
    const each = Array.from({ length: 20_000 }, (_, i) => i);
    k.neuron('a', { go: async () => each.map((i) => k.signal('x', i)) });
    k.neuron('b', { x: async (i) => k.signal('y', i) });
    k.neuron('c', { y: nothing });
    const cns = k.cns();
    const { runs } = watch(k.source(cns));
    await ending(cns.stimulate(k.signal('go')));
    const [{ hops, ended }] = runs;
    const last = hops.filter(({ neuron }) => neuron === 'c');
    expect(ended).toBe(true);
    expect(last.map(({ parentId }) => hops[parentId! - 1].input.payload)).toEqual(each);
  });

  describe('a result that is no plain promise', () => {
    class Lazy extends Promise<unknown> {
      static started = 0;
      static get [Symbol.species]() {
        return Promise;
      }
      override then(onValue?: any, onError?: any): Promise<any> {
        Lazy.started++;
        return Promise.resolve(k.signal('x')).then(onValue, onError);
      }
    }
    const results: Record<string, () => unknown> = {
      'a lazy subclass': () => new Lazy(nothing),
      'a thenable': () => ({ then: (resolve: any) => (Lazy.started++, resolve(k.signal('x'))) }),
      'a thenable of a promise': () => ({
        then: (resolve: any) => resolve(Promise.resolve(k.signal('x'))),
      }),
      "a step's promise": () => step(),
    };
    const app = steps();
    const step = app.step('inner', async () => k.signal('x'));
    let off: () => void;
    beforeAll(() => void (off = app.addResponseListener(nothing)));
    afterAll(() => off());

    async function play(result: () => unknown, ms: number, observe: boolean) {
      k = kit(build);
      const log: unknown[] = [];
      Lazy.started = 0;
      k.neuron('a', { go: result }).timeOut(ms);
      k.neuron('b', { x: () => void log.push('b') });
      const { cns, lines } = observe ? observed(k) : { cns: k.cns(), lines: () => [] };
      void ending(cns.stimulate(k.signal('go'))).then((error) => log.push(`ends ${error}`));
      for (let i = 0; i < 20; i++) log.push(await Promise.resolve(Lazy.started));
      return { log, lines: lines() };
    }

    describe.each([0, 1000])('with a maxDuration of %d', (ms) => {
      test.each(Object.keys(results))('%s is treated as before', async (name) => {
        const { log, lines } = await play(results[name], ms, true);
        expect(log).toEqual((await play(results[name], ms, false)).log);
        const awaited = ms || !name.includes('thenable');
        expect(lines).toEqual([awaited ? 'ok: a, a>b' : 'ok: a']);
      });
    });
  });
});

describeBuilds('the end of a run', (build) => {
  let k: Kit;
  beforeEach(() => void (k = kit(build)));

  test('a run stays open while a fan-out is going, whatever its promise says', async () => {
    const gate = deferred();
    k.neuron('a', { go: async () => [k.signal('nobody'), k.signal('x')] });
    k.neuron('b', { x: () => gate.promise });
    const { run, lines } = observed(k);
    void run(k.signal('go'));
    await turn();
    expect(lines()).toEqual(['open: a, a>b open']);
    gate.reject(new Error('late'));
    await turn();
    expect(lines()).toEqual(['error: a, a>b error']);
  });

  test("listeners get the real errors, and the caller gets CNStra's own", async () => {
    const error = new RangeError('broken');
    k.neuron('a', { go: throwing(error) });
    k.neuron('b', { go: () => Promise.reject('text') });
    k.neuron('c', { go: () => Promise.reject(undefined) });
    const { run, runs, lines } = observed(k);
    expect((await run(k.signal('go')))!.message).toBe(
      'Stimulation completed with 3 failed task(s)',
    );
    expect(lines()).toEqual(['error: a error, b error, c error']);
    const { errors } = runs[0].run.error as AggregateError;
    expect(errors).toEqual(runs[0].hops.map((hop) => hop.error));
    expect([errors[0] === error, errors[1].message]).toEqual([true, 'text']);
  });

  test('a timeout fails the hop that is still running, and its late result is ignored', async () => {
    const late = deferred<unknown>();
    k.neuron('patient', { go: () => late.promise }).timeOut(60_000);
    k.neuron('hasty', { go: () => late.promise }).timeOut(1);
    k.neuron('next', { x: nothing });
    const { run, runs, lines } = observed(k);
    const done = run(k.signal('go'));
    await sleep(20);
    expect(lines()).toEqual(['open: patient open, hasty error']);
    expect(runs[0].hops[1].error!.message).toMatch(/exceeded maxDuration 1ms/);
    late.resolve(k.signal('x'));
    await done;
    expect(lines()).toEqual(['error: patient, hasty error, patient>next']);
  });

  test('a run ends at the timeout of a hop that never does', async () => {
    k.neuron('a', { go: never }).timeOut(1).limit(1);
    const { run, lines } = observed(k);
    await run([k.signal('go'), k.signal('go')]);
    expect(lines()).toEqual(['error: a error, a error']);
  });

  describe('an abort', () => {
    let controller: AbortController;
    let abortSignal: AbortSignal;
    beforeEach(() => void (abortSignal = (controller = new AbortController()).signal));

    test('before the start ends the hops that never start', async () => {
      k.neuron('a', { go: nothing });
      const { cns, run, runs, lines } = observed(k);
      controller.abort();
      await run(k.signal('go'), { abortSignal });
      await ending(cns.activate([k.task('a', 'go')], { abortSignal }));
      expect(lines()).toEqual(['aborted: a aborted', 'aborted: a aborted']);
      expect(runs.flatMap(({ started }) => started)).toEqual([]);
    });

    test('lets the running hop end, and ends the waiting ones', async () => {
      const gate = deferred<unknown>();
      k.neuron('a', { go: () => gate.promise });
      k.neuron('b', { go: nothing, x: nothing });
      const { run, lines } = observed(k);
      const done = run(k.signal('go'), { abortSignal, concurrency: 1 });
      controller.abort();
      await turn();
      expect(lines()).toEqual(['open: a open, b open']);
      gate.resolve(k.signal('x'));
      await done;
      expect(lines()).toEqual(['aborted: a, b aborted, a>b aborted']);
    });

    test("is no failure of the hop that throws the abort's reason", async () => {
      const listen = (_: unknown, reject: (reason: unknown) => void) =>
        abortSignal.addEventListener('abort', () => reject(abortSignal.reason));
      k.neuron('a', { go: () => new Promise(listen) });
      const { run, lines } = observed(k);
      const done = run(k.signal('go'), { abortSignal });
      controller.abort(new Error('shutting down'));
      await done;
      expect(lines()).toEqual(['aborted: a aborted']);
    });

    test("does not stop a hop that waits for its neuron's slot", async () => {
      const gate = deferred();
      k.neuron('a', { go: () => gate.promise }).limit(1);
      const { run, lines } = observed(k);
      const done = [run(k.signal('go')), run(k.signal('go'), { abortSignal })];
      controller.abort();
      await turn();
      gate.resolve();
      await Promise.all(done);
      expect(lines()).toEqual(['ok: a', 'aborted: a']);
    });

    test("ends a run whose hops wait for a listener's promise", async () => {
      const gate = deferred();
      k.neuron('a', { go: nothing });
      const { run, lines } = observed(k);
      const done = run(k.signal('go'), { abortSignal, onResponse: () => gate.promise });
      controller.abort();
      gate.resolve();
      await done;
      expect(lines()).toEqual(['aborted: a aborted']);
    });

    test('for a timeout fails the run at once, and names the hop that hangs', async () => {
      const gate = deferred();
      k.neuron('a', { go: () => gate.promise });
      const { run, runs, lines } = observed(k);
      const done = run(k.signal('go'), { abortSignal });
      controller.abort(new DOMException('too slow', 'TimeoutError'));
      expect(runs[0].run.deadline!.error.message).toContain('"a" on "go"');
      gate.resolve();
      await done;
      expect(lines()).toEqual(['error: a']);
    });

    test('signal that many runs share gets one more listener, and keeps none', async () => {
      k.neuron('a', { go: async () => {} });
      async function count(cns: any) {
        const { signal } = new AbortController();
        const all = [1, 2, 3].map(() =>
          ending(cns.stimulate(k.signal('go'), { abortSignal: signal })),
        );
        const during = getEventListeners(signal, 'abort').length;
        await Promise.all(all);
        return [during, getEventListeners(signal, 'abort').length];
      }
      const [during, after] = await count(k.cns());
      expect(await count(observed(k).cns)).toEqual([during + 1, after]);
    });
  });

  test('maxNeuronHops throws out of a synchronous run as before, and fails it', () => {
    k.neuron('a', { go: () => k.signal('go') });
    const { cns, runs } = observed(k);
    expect(() => cns.stimulate(k.signal('go'), { maxNeuronHops: 3 })).toThrow('Max neuron hops');
    expect(runs).toMatchObject([{ ended: true, run: { outcome: 'error' } }]);
    expect(runs[0].run.error!.message).toContain('Max neuron hops');
  });

  test('allowName, which CNStra ignores, hides no hop', async () => {
    k.neuron('a', { go: () => k.signal('x') });
    k.neuron('b', { x: nothing });
    const { run, lines } = observed(k);
    await run(k.signal('go'), { allowName: () => false });
    expect(lines()).toEqual(['ok: a, a>b']);
  });

  test.each(['its own', 'a global'])('a run fails with the error of %s listener', async (kind) => {
    const error = new Error('the checkpoint was not saved');
    const listener = async ({ inputSignal }: any) =>
      inputSignal && Promise.reject(await turn().then(() => error));
    k.neuron('a', { go: async () => {} });
    const { cns, run, runs, lines } = observed(k);
    if (kind === 'a global') cns.addResponseListener(listener);
    expect(await run(k.signal('go'), kind === 'its own' ? { onResponse: listener } : {})).toBe(
      error,
    );
    expect(lines()).toEqual(['error: a']);
    expect(runs[0].run.error).toBe(error);
  });

  test("a run does not wait for a listener's promise that CNStra does not wait for", async () => {
    k.neuron('a', { go: nothing });
    const { run, lines } = observed(k);
    await run(k.signal('go'), { onResponse: ({ inputSignal }: any) => inputSignal && never() });
    expect(lines()).toEqual(['ok: a']);
  });

  test('unhandled rejections are the same, and a run that CNStra leaves hanging ends', async () => {
    const { plain, observed, lines } = await fixture('rejections.ts', [build.name]);
    expect(observed).toEqual(plain);
    expect(plain).toEqual({
      forgotten: isBefore2(1, build) ? ['Stimulation comp'] : [],
      uncaught: ['Stimulation comp'],
      caught: [],
      maxNeuronHops: ['Max neuron hops '],
    });
    expect(lines.slice(0, 3)).toEqual(Array(3).fill('error: failing error'));
    expect(lines[3]).toMatch(/^error: looping(, looping>looping)*$/);
  });

  test('neither a run that has ended nor one that never can is kept', async () => {
    expect(await fixture('memory.ts', [build.name], ['--expose-gc'])).toEqual({
      made: 400,
      kept: 0,
      instanceKept: false,
    });
  });
});

describeBuilds(
  'a dendrite with no collateral',
  (build) => {
    test('is not taken for an unknown version', async () => {
      const k = kit(build);
      k.neuron('a', { go: nothing });
      k.names.a.dendrite({ response: nothing });
      const { run, lines } = observed(k);
      await run(k.signal('go'));
      expect(lines()).toEqual(['ok: a']);
    });
  },
  2,
);

describeBuilds('the start of a run', (build) => {
  let k: Kit;
  beforeEach(() => void (k = kit(build)));

  test('activate runs each task as a hop, and no other subscriber', async () => {
    k.neuron('a', { go: async () => k.signal('x') });
    k.neuron('b', { go: nothing });
    k.neuron('c', { x: nothing });
    const { cns, runs, lines } = observed(k);
    await ending(cns.activate([k.task('a', 'go', 1), { ...k.task('a', 'go'), input: undefined }]));
    await ending(cns.activate([]));
    expect(lines()).toEqual(['ok: a, a, a>c, a>c']);
    expect(runs[0].run.collateral).toBe('go');
  });

  test('activate retries the tasks that have failed', async () => {
    const respond = jest.fn().mockRejectedValueOnce(new Error('once'));
    k.neuron('a', { go: respond });
    const { cns, lines } = observed(k);
    const first = cns.stimulate(k.signal('go'));
    await ending(first);
    await ending(cns.activate(first.getFailedTasks().map(({ task }: any) => task)));
    expect(lines()).toEqual(['error: a error', 'ok: a']);
  });

  test('a task for a dendrite that does not exist fails its run', async () => {
    k.neuron('a', { go: nothing });
    const { cns, runs, lines } = observed(k);
    expect(await ending(cns.activate([k.task('a', 'gone')]))).toBeInstanceOf(Error);
    expect(lines()).toEqual(['error: ']);
    expect(runs[0].run.error!.message).toContain('Subscriber not found');
  });

  test('runs that share an id, and even their signal, stay apart', async () => {
    const gates = [deferred<unknown>(), deferred<unknown>()];
    const [go, x] = [k.signal('go'), k.signal('x')];
    let calls = 0;
    k.neuron('a', { go: () => gates[calls++].promise });
    k.neuron('b', { x: nothing });
    const cns = k.cns();
    const { lines, runs } = watch(k.source(cns));
    const done = gates.map(() => ending(cns.stimulate(go, { stimulationId: 'same' })));
    gates[1].resolve(x);
    await done[1];
    expect(lines()).toEqual(['open: a open', 'ok: a, a>b']);
    gates[0].reject(new Error());
    await done[0];
    expect(lines()).toEqual(['error: a error', 'ok: a, a>b']);
    if (build.major === 1) expect(runs.map(({ run }) => run.id)).toEqual(['same', 'same']);
  });

  test("a run has CNStra's id where there is one, and the stimulationContext", async () => {
    k.neuron('a', { go: nothing });
    const { cns, source, runs } = observed(k);
    const runStart = jest.fn();
    source.addResponseListener(Object.assign(() => {}, { attach: () => ({ runStart }) }));
    const { id } = cns.stimulate(k.signal('go'), { stimulationContext: { tenant: 1 } });
    expect(runs[0].run.id).toEqual(build.major === 1 ? id : expect.any(String));
    expect(runStart.mock.calls[0][2]).toEqual({ tenant: 1 });
  });
});

describeBuilds('waits', (build) => {
  test.each(['neuron', 'run'])(
    "hops behind a %s's limit are in the queue, and have waited",
    async (kind) => {
      const k = kit(build);
      const gate = deferred();
      const made = k.neuron('a', { go: () => gate.promise });
      if (kind === 'neuron') made.limit(1);
      const { source, run, runs } = observed(k);
      const registry = new Registry();
      source.addResponseListener(metrics({ registry }));
      const queued = async () => (await scrape(registry)).sum('cns_queue_length');

      const signals = [0, 1, 2].map((i) => k.signal('go', i));
      const done = run(signals, kind === 'run' ? { concurrency: 1 } : {});
      expect(await queued()).toBe(3);
      expect(runs[0].waited.map(({ input }) => input.payload)).toEqual([1, 2]);
      gate.resolve();
      await done;
      expect(await queued()).toBe(0);
      const [first, second] = runs[0].hops;
      expect(second.queuedAt).toBeLessThanOrEqual(first.startedAt);
      expect(second.startedAt).toBeGreaterThanOrEqual(first.endedAt);
    },
  );
});

describeBuilds('context', (build) => {
  describe.each(TRACERS)('under %s', (kind) => {
    const { plugin, ended } = useSpans(kind);
    const tracer = () => trace.getTracer('application');

    test("a hop that has waited for another run's slot is in its own trace", async () => {
      const store = new AsyncLocalStorage<number>();
      async function play(observe: boolean) {
        const k = kit(build);
        const seen: unknown[] = [];
        const work = async (id: number) => {
          await turn();
          seen.push(store.getStore());
          if (observe) tracer().startSpan(`query ${id}`).end();
        };
        k.neuron('a', { go: work }).limit(1);
        const cns = k.cns();
        if (observe) k.source(cns).addResponseListener(plugin());
        const start = (id: number) =>
          store.run(id, () => ending(cns.stimulate(k.signal('go', id))));
        const request = (id: number) =>
          tracer().startActiveSpan(`request ${id}`, (span) => start(id).then(() => span.end()));
        await Promise.all([0, 1].map(observe ? request : start));
        return seen;
      }
      // The application's own context stays as CNStra has it.
      expect(await play(true)).toEqual(await play(false));
      const tree = (id: number) => [
        `request ${id}`,
        '  stimulate go',
        '    a go',
        `      query ${id}`,
      ];
      expect((await ended()).tree.split('\n')).toEqual([...tree(0), ...tree(1)]);
    });

    test('a run that a dendrite starts is below that hop', async () => {
      const k = kit(build);
      k.neuron('a', {
        async go(_payload, _axon, { cns }) {
          await ending(cns.stimulate(k.signal('inner')));
          return k.signal('x');
        },
      });
      k.neuron('b', { inner: async () => {}, x: nothing });
      const { source, run } = observed(k);
      source.addResponseListener(plugin());
      await run(k.signal('go'));
      expect((await ended()).tree.split('\n')).toEqual([
        'stimulate go',
        '  a go',
        '    b x',
        '    stimulate inner',
        '      b inner',
      ]);
    });
  });
});
