import { SpanKind, SpanStatusCode, context, trace } from '@opentelemetry/api';
import { CNS, defineModule, type Hop } from 'synaptrace';
import { describeBoth, latch, on, relay, signal, tick, us } from './support/index.js';
import { version } from '../../package.json';

describeBoth('the shape of a trace', (setup) => {
  test('a run is a span, and each hop hangs from the hop that emitted its signal', async () => {
    const t = setup([
      relay('a', 'start', 'x', 'y'),
      relay('b', 'x', 'z'),
      on('c', 'y', tick),
      on('d', 'z'),
      on('e', 'start'),
    ]);
    const spans = await t.run();
    expect(spans.tree()).toEqual([
      'stimulate start',
      '  a start',
      '    b x',
      '      d z',
      '    c y',
      '  e start',
    ]);
    expect(new Set(spans.all.map((span) => span.spanContext().spanId)).size).toBe(6);
    for (const span of spans.all) {
      expect(span).toMatchObject({
        kind: SpanKind.INTERNAL,
        status: { code: SpanStatusCode.UNSET },
        events: [],
        instrumentationScope: { name: 'synaptrace', version },
      });
    }
    expect(t.listenerErrors).toEqual([]);
  });

  test('spans carry exactly the documented attributes', async () => {
    const inner = defineModule({ name: 'inner', neurons: [relay('a', 'start', 'x', 'x', 'y')] });
    const t = setup([defineModule({ name: 'outer', modules: [inner] }), on('b', 'x')]);
    await t.cns.stimulate(signal('start'), { stimulationId: 'run-1' });
    const spans = await t.spans();
    const shared = { 'cns.stimulation.id': 'run-1', 'cns.hop.wait_time': expect.any(Number) };
    expect(spans.one('stimulate start').attributes).toEqual({
      'cns.collateral': 'start',
      'cns.stimulation.id': 'run-1',
    });
    expect(spans.one('a start').attributes).toEqual({
      ...shared,
      'cns.neuron': 'a',
      'cns.collateral': 'start',
      'cns.module': 'outer.inner',
      'cns.queue.length': 1,
      'cns.output.count': 3,
      'cns.output.collaterals': ['x', 'y'],
    });
    const b = { ...shared, 'cns.neuron': 'b', 'cns.collateral': 'x', 'cns.output.count': 0 };
    expect(spans.named('b x').map((span) => span.attributes)).toEqual([
      { ...b, 'cns.queue.length': 2 },
      { ...b, 'cns.queue.length': 1 },
    ]);
  });

  test('a hop that returns 100 signals is one span, which names 32 and counts all', async () => {
    const names = Array.from({ length: 100 }, (_, i) => `out${i}`);
    const spans = await setup([relay('a', 'start', ...names)]).run();
    expect(spans.one('a start').attributes).toMatchObject({
      'cns.output.count': 100,
      'cns.output.collaterals': names.slice(0, 32),
    });
  });

  test('a run is named after its first signal, even if nobody subscribes to it', async () => {
    const t = setup([on('a', 'second')]);
    const run = t.cns.stimulate([signal('first'), signal('second')]);
    await t.cns.stimulate(signal('unheard'));
    const spans = await t.spans();
    expect(spans.tree()).toEqual(['stimulate first', '  a second', 'stimulate unheard']);
    expect(spans.one('a second').attributes['cns.stimulation.id']).toBe(run.id);
  });

  test('a span has the times of its hop, to the microsecond', async () => {
    const hops: Hop[] = [];
    const t = setup([on('a', 'start', ({ n }) => (n ? signal('start', { n: n - 1 }) : tick()))]);
    t.cns.addResponseListener(({ hop }) => hops.push(hop!));
    const spans = await t.run({ n: 49 });
    const times = spans.named('a start').flatMap((span) => [us(span.startTime), us(span.endTime)]);
    expect(times).toEqual(
      hops.flatMap((hop) => [hop.startedAt, hop.endedAt]).map((ms) => Math.round(ms * 1000)),
    );
    // Hops in a row never overlap, and the run covers them all.
    const run = spans.one('stimulate start');
    const all = [us(run.startTime), ...times, us(run.endTime)];
    expect(all).toEqual([...all].sort((a, b) => a - b));
    expect(times.filter((time) => time % 1000).length).toBeGreaterThan(90);
    expect(Math.abs(times[0]! / 1000 - Date.now())).toBeLessThan(30_000);
  });

  test('the wait for a concurrency slot is an attribute, and not part of the span', async () => {
    const hops: Hop[] = [];
    const t = setup([relay('a', 'start', 'x', 'x'), on('b', 'x', tick).setConcurrency(1)]);
    t.cns.addResponseListener(({ hop }) => hops.push(hop!));
    const [first, second] = (await t.run()).named('b x');
    const { startedAt, queuedAt } = hops.at(-1)!;
    expect(us(second!.startTime)).toBeGreaterThanOrEqual(us(first!.endTime));
    expect(second!.attributes['cns.hop.wait_time']).toBe(
      (Math.round(startedAt * 1000) - Math.round(queuedAt * 1000)) / 1e6,
    );
    expect(second!.attributes['cns.hop.wait_time']).toBeGreaterThan(us(first!.duration) / 1e6);
  });

  test('a run hangs from the span that is active at stimulate', async () => {
    const t = setup([on('a', 'start', tick)]);
    await t.tracer.startActiveSpan('request', async (span) => {
      await t.cns.stimulate(signal('start'));
      span.end();
    });
    expect((await t.spans()).tree()).toEqual(['request', '  stimulate start', '    a start']);
  });

  test('a run continues a remote trace', async () => {
    const t = setup([on('a', 'start')]);
    const remote = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8), traceFlags: 1 };
    const parent = trace.setSpanContext(context.active(), { ...remote, isRemote: true });
    const spans = await context.with(parent, () => t.run());
    expect(spans.one('stimulate start').parentSpanContext).toMatchObject(remote);
    expect(spans.one('a start').spanContext().traceId).toBe(remote.traceId);
  });

  test('a run started inside a dendrite hangs from that hop, awaited or not', async () => {
    const later = latch();
    const t = setup([
      on('outer', 'start', async (_, { cns }) => {
        await cns.stimulate(signal('awaited'));
        void cns.stimulate(signal('loose'));
      }),
      on('a', 'awaited', tick),
      on('b', 'loose', () => later.opened),
    ]);
    await t.run();
    later.open();
    await tick();
    expect((await t.spans()).tree()).toEqual([
      'stimulate start',
      '  outer start',
      '    stimulate awaited',
      '      a awaited',
      '    stimulate loose',
      '      b loose',
    ]);
  });

  test('a resumed run is a trace of its own, under the same stimulation id', async () => {
    let broken = true;
    const t = setup([
      relay('a', 'start', 'x'),
      on('b', 'x', () => (broken ? Promise.reject() : null)),
    ]);
    const run = t.cns.stimulate(signal('start'));
    await Promise.allSettled([run]);
    broken = false;
    await t.cns.activate(run.getFailedTasks().map(({ task }) => task));
    const spans = await t.spans();
    expect(spans.tree().slice(3)).toEqual(['stimulate x', '  b x']);
    expect(spans.all.map((span) => span.attributes['cns.stimulation.id'])).toEqual(
      Array(5).fill(run.id),
    );
  });

  test('as onResponse it traces that run and no other', async () => {
    const t = setup([relay('a', 'start', 'x'), on('b', 'x', tick), on('c', 'other', tick)]);
    t.off();
    await Promise.all([
      t.cns.stimulate(signal('start'), { onResponse: t.plugin }),
      t.cns.stimulate(signal('other')),
      // Its end detaches the plugin from this run alone.
      t.cns.stimulate(signal('quick'), { onResponse: t.plugin }),
    ]);
    const spans = await t.spans();
    expect(spans.tree()).toEqual(['stimulate quick', 'stimulate start', '  a start', '    b x']);
    expect(spans.all.filter((span) => span.attributes['cns.span.incomplete'])).toEqual([]);
  });

  test('a plugin that is both global and onResponse traces the run once', async () => {
    const t = setup([on('a', 'start')]);
    await t.cns.stimulate(signal('start'), { onResponse: t.plugin });
    expect((await t.spans()).tree()).toEqual(['stimulate start', '  a start']);
  });

  test('one plugin serves two CNS, and leaving one does not touch the other', async () => {
    const other = new CNS([on('b', 'there', tick)]);
    const t = setup([on('a', 'start', () => other.stimulate(signal('there')).then(() => {}))]);
    other.addResponseListener(t.plugin);
    await t.run();
    const inFlight = other.stimulate(signal('there'));
    t.off();
    await inFlight;
    const spans = await t.spans();
    expect(spans.tree()).toEqual([
      'stimulate start',
      '  a start',
      '    stimulate there',
      '      b there',
      'stimulate there',
      '  b there',
    ]);
    expect(spans.all.filter((span) => span.attributes['cns.span.incomplete'])).toEqual([]);
  });
});
