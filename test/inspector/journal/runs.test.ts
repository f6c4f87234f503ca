import { setTimeout as sleep } from 'node:timers/promises';
import { CNS, collateral, defineModule, neuron } from 'synaptrace';
import { caller, inspect, on, signal } from '../support/index.js';

const never = () => new Promise(() => {});
const many = (count: number, name: string) =>
  Array.from({ length: count }, (_, i) => signal(name, i));

describe('the graph', () => {
  test('has declared edges at once, and those of a catch once it is used', async () => {
    const first = neuron('first', { out: collateral('next') }).dendrite({
      collateral: collateral('go'),
      response: () => {
        throw new RangeError('no');
      },
    });
    const inner = defineModule({ name: 'inner', neurons: [first] });
    const cns = new CNS(
      [
        defineModule({ name: 'outer', modules: [inner] }),
        on('second', 'next'),
        on('rescue', 'oops'),
      ],
      { catch: [[RangeError, collateral('oops')]] },
    );
    const { get } = await inspect(cns);
    const edges = async () => {
      const { neurons, edges } = await get('graph');
      return edges.map((e: any) => [
        neurons[e.from].name,
        e.collateral,
        neurons[e.to].name,
        e.caught,
      ]);
    };
    const before = await get('graph');
    expect(before.neurons).toContainEqual({ name: 'first', module: 'outer.inner' });
    expect(before.entries.map((each: any) => each.collateral)).toEqual(['go']);
    expect(await edges()).toEqual([['first', 'next', 'second', false]]);

    await cns.stimulate(signal('go'));
    expect((await get('status')).graphVersion).toBeGreaterThan(before.version);
    expect(await edges()).toContainEqual(['first', 'oops', 'rescue', true]);
  });

  test('draws 1,500 edges and counts the rest', async () => {
    const all = collateral('all');
    const neurons = Array.from({ length: 40 }, (_, i) =>
      neuron(`n${i}`, { all }).dendrite({ collateral: all, response: () => {} }),
    );
    const { edges, omittedEdges } = await (await inspect(new CNS(neurons))).get('graph');
    expect([edges.length, omittedEdges]).toEqual([1500, 100]);
  });

  test("gives a neuron's error share and its queue, which an abort empties", async () => {
    const cns = new CNS([on('worker', 'job', (work) => work()).setConcurrency(1)]);
    const { get } = await inspect(cns);
    for (const work of [() => {}, () => {}, () => {}, () => JSON.parse('{')]) {
      await cns.stimulate(signal('job', work)).catch(() => {});
    }
    const abort = new AbortController();
    cns.stimulate(signal('job', never));
    const waiting = cns.stimulate(many(5, 'job'), { abortSignal: abort.signal }).catch(() => {});
    expect((await get('status')).neurons).toMatchObject([
      { errorShare: 0.25, waiting: 5, running: 1 },
    ]);
    abort.abort();
    await waiting;
    expect(await get('status')).toMatchObject({
      neurons: [{ errorShare: 0.25, waiting: 0, running: 1 }],
      totals: { runs: 6, failed: 1, running: 1 },
    });
  });
});

describe('the lists of runs', () => {
  test('failed runs are not pushed out by healthy ones', async () => {
    const { cns, run, fail } = caller();
    const { ids, list, first } = await inspect(cns);
    // Slower than the failure, so that it is not kept as a slow run either.
    await Promise.all(Array.from({ length: 60 }, () => run(() => sleep(300))));
    await fail(new Error('rare'), 'the-failure');
    for (let i = 0; i < 5000; i++) await run();
    expect(await list()).toMatchObject({ matches: 500, runs: { length: 50 } });
    expect(await ids('list=failed')).toEqual(['the-failure']);
    expect((await first('list=failed')).hops[0]!.errors![0]!.message).toBe('rare');
  });

  test('a storm of one failure does not push out a rare one', async () => {
    const { cns, fail } = caller();
    const { ids, list } = await inspect(cns);
    await fail(new RangeError('rare'), 'the-rare-one');
    for (let i = 0; i < 600; i++) await fail(new TypeError('common'));
    expect((await list('list=failed')).matches).toBe(200);
    expect(await ids('list=failed&q=RangeError')).toEqual(['the-rare-one']);
  });

  test('slow runs come slowest first, and running ones oldest first', async () => {
    const { cns, run } = caller();
    const { ids, list, first } = await inspect(cns);
    let release!: () => void;
    const slow = run(() => new Promise<void>((done) => (release = done)), 'slow');
    for (let i = 0; i < 100; i++) await run();
    for (const id of ['older', 'newer']) void run(never, id);
    release();
    await slow;
    expect((await list('list=slow')).matches).toBe(50);
    expect((await ids('list=slow'))[0]).toBe('slow');
    expect(await ids('list=running')).toEqual(['older', 'newer']);
    expect(await first('list=running')).toMatchObject({ hops: [{ state: 'running' }] });
  });

  test('are searched by neuron, collateral, run id, error and cause', async () => {
    const cns = new CNS([
      on('cart', 'placed', () => signal('priced')),
      on('Payment', 'priced'),
      on('cart-report', 'nightly', () =>
        Promise.reject(new Error('disk full', { cause: new RangeError('quota') })),
      ),
    ]);
    const { ids } = await inspect(cns);
    await cns.stimulate(signal('placed'), { stimulationId: 'order-1' });
    await cns.stimulate(signal('nightly'), { stimulationId: 'job-2' }).catch(() => {});
    for (const q of ['q=payMENT', 'q=priced', 'q=order-1', 'neuron=cart']) {
      expect([q, await ids(q)]).toEqual([q, ['order-1']]);
    }
    for (const q of ['q=disk', 'q=quota', 'q=rangeerror'])
      expect([q, await ids(q)]).toEqual([q, ['job-2']]);
    expect(await ids('q=cart')).toEqual(['job-2', 'order-1']);
    expect(await ids('q=disk&neuron=cart')).toEqual([]);
  });

  test('a run that was listed can be opened after thousands more, but not after a restart', async () => {
    const { cns, run } = caller();
    const { list, get } = await inspect(cns);
    const restarted = await inspect(cns);
    await Promise.all(Array.from({ length: 60 }, () => run(() => sleep(300))));
    await run(undefined, 'listed');
    const { key } = (await list()).runs[0]!;
    expect((await restarted.ask(`/api/runs/${key}`)).status).toBe(404);
    for (let i = 0; i < 3000; i++) await run();
    expect((await get(`runs/${key}`)).id).toBe('listed');
  });

  test('hold 5,000 running runs, and count all', async () => {
    const { cns, run } = caller();
    const { list, get } = await inspect(cns);
    for (let i = 0; i < 5100; i++) void run(never);
    expect((await list('list=running')).matches).toBe(5000);
    expect((await get('status')).totals.running).toBe(5100);
  });

  test('hold fewer runs when the runs are large', async () => {
    const cns = new CNS([on('each', 'item')]);
    const { list } = await inspect(cns);
    for (let i = 0; i < 15; i++) await cns.stimulate(many(5000, 'item'));
    expect((await list()).matches).toBe(10);
  });
});

describe('one run', () => {
  test('is a causal tree, with wait time apart from run time', async () => {
    const cns = new CNS([
      on('fan', 'go', () => many(2, 'item')),
      on('each', 'item', () => sleep(20)).setConcurrency(1),
    ]);
    const { first } = await inspect(cns);
    await cns.stimulate(signal('go'));
    const { hops, state } = await first();
    expect(state).toBe('ok');
    expect(hops).toMatchObject([
      { id: 1, parentId: 0, neuron: 'fan', outputs: ['item'], outputCount: 2 },
      { id: 2, parentId: 1, neuron: 'each' },
      { id: 3, parentId: 1, neuron: 'each' },
    ]);
    expect(hops[2]!.queuedAt).toBeLessThanOrEqual(hops[1]!.startedAt);
    expect(hops[2]!.startedAt).toBeGreaterThanOrEqual(hops[1]!.endedAt);
  });

  test('keeps 5,000 hops and counts the rest, but keeps a late failure and its handler', async () => {
    const step = (n: number) => (n < 6000 ? signal('step', n + 1) : JSON.parse('{'));
    const cns = new CNS([on('loop', 'step', step), on('rescue', 'oops')], {
      catch: [[SyntaxError, collateral('oops')]],
    });
    const { first } = await inspect(cns);
    await cns.stimulate(signal('step', 1));
    const run = await first();
    expect(run).toMatchObject({ state: 'handled', hopCount: 6001, omitted: { hops: 999 } });
    expect(run.hops.slice(5000)).toMatchObject([
      { id: 6000, parentId: 5000, state: 'handled', errors: [{ type: 'SyntaxError' }] },
      { id: 6001, parentId: 6000, neuron: 'rescue' },
    ]);
  });

  test('has a bounded size, however much fails in it', async () => {
    const error = new Error('x'.repeat(100_000));
    const cns = new CNS([on('each', 'item', () => Promise.reject(error))]);
    const { first } = await inspect(cns);
    await cns.stimulate(many(5500, 'item')).catch(() => {});
    const run = await first();
    expect([run.hops.length, run.omitted.hops]).toEqual([5100, 400]);
    expect(run.omitted.details).toBeGreaterThan(4000);
    expect(JSON.stringify(run).length).toBeLessThan(3 * 2 ** 20);
  });
});
