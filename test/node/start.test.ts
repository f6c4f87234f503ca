import fc from 'fast-check';
import { Registry } from 'prom-client';
import { ListenerHub, SourceRun, type Listener } from 'synaptrace';
import { Sources } from '../../plugins/node/service/sources.js';
import { freePort, isFree } from '../backends/wait.js';
import { SPANS_PER_RUN, chain, fail, warnings } from '../recorder/support/index.js';
import { begun, endpoint, scrape, tracked } from './support/index.js';

const runs = (count: number, outcome = 'ok') =>
  `cns_stimulations_total{collateral="a",outcome="${outcome}"} ${count}\n`;

describe('attach', () => {
  test('sources that come after start() are observed until they are detached', async () => {
    const backend = await endpoint();
    const telemetry = await begun();
    expect(telemetry.mode).toBe('recorder');
    const [one, two] = [chain(), chain()];
    await one.run();
    const off = telemetry.attach(one.cns);
    telemetry.attach(two.cns);
    await Promise.all([one.run(), two.run()]);
    off();
    await Promise.all([one.run(), two.run()]);
    await telemetry.flush();
    expect(backend.spans).toHaveLength(3 * SPANS_PER_RUN);
    expect(await scrape(telemetry)).toContain(runs(3));
    expect(warnings()).toEqual([]);
  });

  test('a source that is attached twice counts once, and stays until both let go', async () => {
    const backend = await endpoint();
    const telemetry = await begun();
    const { cns, run } = chain();
    const [first, second] = [telemetry.attach(cns), telemetry.attach(cns)];
    await run();
    first();
    first();
    await run();
    second();
    await run();
    await telemetry.flush();
    expect(backend.spans).toHaveLength(2 * SPANS_PER_RUN);
    expect(await scrape(telemetry)).toContain(runs(2));
  });

  test('the inspector shows every source, and outlives one that is detached', async () => {
    await endpoint();
    const telemetry = await begun({ inspector: { port: 0 } });
    const [gone, kept] = [chain(), chain()];
    telemetry.attach(gone.cns)();
    telemetry.attach(kept.cns);
    await kept.run(fail);
    const graph: any = await (await fetch(`${telemetry.inspectorUrl}api/graph`)).json();
    expect(graph.neurons.map(({ name }: any) => name)).toEqual(['first', 'second', 'third']);
    expect(graph.edges).toHaveLength(2);
  });

  test('after a shutdown it observes nothing, and says so once', async () => {
    await endpoint();
    const telemetry = await begun();
    await telemetry.shutdown();
    const { cns, run } = chain();
    telemetry.attach(cns);
    telemetry.attach(cns)();
    await run();
    expect(telemetry.mode).toBe('off');
    expect(await telemetry.registry.metrics()).not.toContain(runs(1));
    expect(warnings()).toEqual([expect.stringContaining('after shutdown()')]);
  });

  test('what is no source is refused, and a source that throws is left clean', async () => {
    await endpoint();
    const telemetry = await begun();
    expect(() => telemetry.attach({} as any)).toThrow('attach: the source must be a CNS');
    const listeners = new Set<Listener>();
    const full = {
      addResponseListener(listener: Listener) {
        if (listeners.size) throw new Error('full');
        listeners.add(listener);
        return () => void listeners.delete(listener);
      },
    };
    expect(() => telemetry.attach(full)).toThrow('full');
    expect(listeners.size).toBe(0);
  });

  test('in any order of calls, the latest holder alone has its sole listener on a source', () => {
    const step = fc.tuple(fc.constantFrom('attach', 'release', 'detachAll'), fc.nat(2));
    const property = fc.property(fc.array(step, { maxLength: 25 }), (steps) => {
      const hub = new ListenerHub();
      const source = { addResponseListener: (listener: Listener) => hub.addListener(listener) };
      const heard: string[] = [];
      const calls = [0, 1, 2].map((i) => {
        const sources = new Sources();
        sources.addSole(() => heard.push(`sole ${i}`));
        sources.addResponseListener(() => heard.push(`plain ${i}`));
        return { i, sources, held: [] as (() => void)[], stale: [] as (() => void)[] };
      });
      let order: typeof calls = [];
      for (const [action, index] of steps) {
        const call = calls[index]!;
        if (action === 'attach') call.held.push(call.sources.attach(source));
        else if (action === 'release') call.stale.push(...call.held.splice(-1));
        else {
          call.sources.detachAll();
          call.stale.push(...call.held.splice(0));
        }
        for (const release of call.stale) release();
        order = [...new Set([...order, call])].filter(({ held }) => held.length);
        new SourceRun(hub, { collateralName: 'a', payload: 0 }).end();
        const sole = order.slice(-1).map(({ i }) => `sole ${i}`);
        expect(heard.splice(0).sort()).toEqual([
          ...order.map(({ i }) => `plain ${i}`).sort(),
          ...sole,
        ]);
      }
    });
    fc.assert(property, { seed: 14, numRuns: 200 });
  });
});

describe('a reloaded module, which starts again without a shutdown,', () => {
  test('keeps its ports, and doubles no span, count or log line', async () => {
    const backend = await endpoint();
    const logger = { info() {}, warn() {}, error: jest.fn() };
    const options = {
      registry: new Registry(),
      metricsPort: await freePort(),
      inspector: { port: await freePort() },
      logger,
    };
    const { cns, run } = chain();
    const loads = await Promise.all([tracked(cns, options), tracked(cns, options)]);
    loads.push(await tracked(cns, options));
    await run(fail);
    await Promise.all(loads.map((each) => each.flush()));
    expect(backend.spans).toHaveLength(SPANS_PER_RUN);
    expect(logger.error).toHaveBeenCalledTimes(1);
    expect(await scrape(loads[0]!)).toContain(runs(1, 'error'));
    expect((await fetch(loads[2]!.inspectorUrl!)).status).toBe(200);

    await Promise.all(loads.map((each) => each.shutdown()));
    for (const port of [options.metricsPort, options.inspector.port])
      expect(await isFree(port)).toBe(true);
  });

  test('is served whichever call is shut down first', async () => {
    const backend = await endpoint();
    const options = { registry: new Registry(), metricsPort: await freePort() };
    const { cns, run } = chain();
    const [first, second] = [await tracked(cns, options), await tracked(cns, options)];
    await second.shutdown();
    await run();
    expect(await scrape(first)).toContain(runs(1));
    const third = await tracked(cns, options);
    await first.shutdown();
    await run();
    expect(await scrape(third)).toContain(runs(2));
    await third.flush();
    expect(backend.spans).toHaveLength(2 * SPANS_PER_RUN);
    expect(warnings()).toEqual([]);
  });

  test('with a new registry serves that one, and says so once', async () => {
    await endpoint();
    const metricsPort = await freePort();
    await tracked(chain().cns, { metricsPort });
    await tracked(chain().cns, { metricsPort });
    const { cns, run } = chain();
    const latest = await tracked(cns, { metricsPort });
    await run();
    expect(await scrape(latest)).toContain(runs(1));
    expect(warnings()).toEqual([expect.stringContaining('only the registry of the latest call')]);
  });

  test('leaves the earlier call at work if it fails', async () => {
    const backend = await endpoint();
    const options = { registry: new Registry(), metricsPort: await freePort() };
    const { cns, run } = chain();
    const first = await tracked(cns, options);
    const second = () => tracked(cns, { ...options, inspector: { port: backend.port } });
    expect(await run(() => expect(second()).rejects.toThrow('already in use'))).toBe(true);
    await first.flush();
    expect(backend.spans).toHaveLength(SPANS_PER_RUN);
    expect(JSON.stringify(backend.spans)).not.toContain('incomplete');
    expect(await scrape(first)).toContain(runs(1));
  });

  test('with a new registry and push counts a run only in the new one', async () => {
    await endpoint();
    const { cns, run } = chain();
    const options = { push: true, metricsPort: false } as const;
    const loads = [await tracked(cns, options), await tracked(cns, options)];
    await run();
    expect(await loads[0]!.registry.metrics()).toContain(runs(0));
    expect(await loads[1]!.registry.metrics()).toContain(runs(1));
  });
});

describe('SYNAPTRACE_* variables', () => {
  test.each([
    [{ SYNAPTRACE_KEEP_RATIO: '0' }, {}, 1],
    [{ SYNAPTRACE_KEEP_RATIO: '0' }, { keep: { ratio: 1 } }, 2],
    [{ SYNAPTRACE_KEEP_RATIO: '0' }, { keep: { errors: false } }, 0],
    [{ SYNAPTRACE_KEEP_RATIO: '0', SYNAPTRACE_KEEP_SLOWER_THAN_MS: '0' }, {}, 2],
  ])(
    '%j with the options %j keeps %d of a healthy and a failed run',
    async (env, options, kept) => {
      const backend = await endpoint();
      Object.assign(process.env, env);
      const { cns, run } = chain();
      const telemetry = await tracked(cns, options);
      await Promise.all([run(), run(fail)]);
      await telemetry.flush();
      expect(backend.traces().size).toBe(kept);
    },
  );

  test('SYNAPTRACE_INSPECTOR gives the port, unless the option says no', async () => {
    await endpoint();
    const port = (process.env.SYNAPTRACE_INSPECTOR = String(await freePort()));
    expect((await begun({ inspector: false })).inspectorUrl).toBeUndefined();
    expect((await begun()).inspectorUrl).toBe(`http://127.0.0.1:${port}/`);
  });

  test.each(['KEEP_RATIO', 'KEEP_SLOWER_THAN_MS', 'INSPECTOR', 'MODE', 'PUSH'])(
    'a bad SYNAPTRACE_%s is named and ignored',
    async (name) => {
      await endpoint();
      process.env[`SYNAPTRACE_${name}`] = 'perhaps';
      expect((await begun()).mode).toBe('recorder');
      expect(warnings()).toEqual([expect.stringContaining(`SYNAPTRACE_${name} `)]);
    },
  );
});

test.each<[string, any]>([
  ['start: mode', { mode: 'provider' }],
  ['start: push', { push: 'otlp' }],
  ['start: handleSignals must', { handleSignals: 5000 }],
  ['start: handleSignals.timeoutMs', { handleSignals: { timeoutMs: -1 } }],
  ['start: handleSignals: there is no option "timeout"', { handleSignals: { timeout: 1 } }],
])('a bad option is refused by name: %s', async (message, options) => {
  await expect(begun(options)).rejects.toThrow(message);
});

test('the error in a warning passes through redact, also with no logger', async () => {
  await endpoint();
  const { cns, run } = chain();
  await tracked(cns, { redact: (text) => text.replaceAll('hunter2', '[secret]') });
  cns.addResponseListener(() => Promise.reject(new Error('db:hunter2')));
  await run();
  const printed = jest.mocked(console.warn).mock.calls.flat().join();
  expect(printed).toContain('db:[secret]');
  expect(printed).not.toContain('hunter2');
});

test('signals are handled only on request, by one handler, and only until the shutdown', async () => {
  await endpoint();
  const handlers = () => ['SIGTERM', 'SIGINT'].map((name) => process.listenerCount(name));
  const before = handlers();
  await begun();
  expect(handlers()).toEqual(before);
  const both = [await begun({ handleSignals: true }), await begun({ handleSignals: true })];
  expect(handlers()).toEqual(before.map((count) => count + 1));
  for (const each of both) await each.shutdown();
  expect(handlers()).toEqual(before);
});
