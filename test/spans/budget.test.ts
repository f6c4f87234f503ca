import { trace } from '@opentelemetry/api';
import { collateral, defineModule } from 'synaptrace';
import { describeBoth, exceptionOf, failed, on, relay, signal, thrower } from './support/index.js';

const fanOut = (count: number, ...last: string[]) =>
  relay('fan', 'start', ...Array<string>(count).fill('x'), ...last);

describeBoth('hops without a span', (setup) => {
  test("an ignored neuron's children and spans hang from the nearest recorded hop", async () => {
    const noisy = on('noisy', 'x', () => {
      trace.getTracer('application').startSpan('query').end();
      return signal('y');
    });
    const parts = [relay('top', 'start', 'w'), relay('a', 'w', 'x'), noisy, on('b', 'y')];
    const spans = await setup(parts, { ignore: ['top', 'noisy'] }).run();
    expect(spans.tree()).toEqual(['stimulate start', '  a w', '    b y', '    query']);
    expect(spans.one('stimulate start').attributes['cns.spans.omitted']).toBeUndefined();
  });

  test('ignore may be a function, which is asked once for each dendrite', async () => {
    const ignore = jest.fn(({ module }) => module === 'audit');
    const audit = defineModule({ name: 'audit', neurons: [on('log', 'start')] });
    const t = setup([audit, on('a', 'start')], { ignore });
    await t.run();
    expect((await t.run()).all.filter((span) => span.name !== 'stimulate start')).toMatchObject([
      { name: 'a start' },
      { name: 'a start' },
    ]);
    expect(ignore).toHaveBeenCalledTimes(2);
  });

  test("an ignored neuron's failure is on the run's span, also beside another", async () => {
    const parts = [
      thrower('quiet', 'start', new Error('unseen')),
      thrower('loud', 'start', new Error('seen')),
    ];
    const spans = await setup(parts, { ignore: ['quiet'] }).run();
    expect(spans.tree()).toEqual(['stimulate start !', '  loud start !']);
    expect(exceptionOf(spans.one('stimulate start'))['exception.stacktrace']).toContain('unseen');
  });

  test('a run of 40,000 hops has 2,000 hop spans, and counts the rest', async () => {
    const spans = await setup([fanOut(39_999), on('leaf', 'x')]).run();
    expect(spans.all.length).toBe(2001);
    expect(spans.one('stimulate start').attributes['cns.spans.omitted']).toBe(38_000);
  });

  test('each run has its own budget, and one that just fits omits nothing', async () => {
    const t = setup([fanOut(2), on('leaf', 'x')], { maxSpansPerRun: 3 });
    await t.run();
    const spans = await t.run();
    expect(spans.all).toHaveLength(8);
    expect(spans.all.filter((span) => 'cns.spans.omitted' in span.attributes)).toEqual([]);
  });

  test('a hop that fails past the budget gets a span, under the nearest recorded hop', async () => {
    const parts = [
      fanOut(5, 'y'),
      on('leaf', 'x'),
      relay('mid', 'y', 'z'),
      thrower('bad', 'z', new Error('late')),
    ];
    const t = setup(parts, { maxSpansPerRun: 2, attributes: () => ({ mine: 1 }) });
    const spans = await t.run();
    expect(spans.tree()).toEqual(['stimulate start !', '  fan start', '    bad z !', '    leaf x']);
    expect(spans.one('bad z').attributes['mine']).toBe(1);
    expect(exceptionOf(spans.one('bad z'))['exception.message']).toBe('late');
    expect(spans.one('stimulate start').attributes['cns.spans.omitted']).toBe(5);
  });

  test('the reserve for failures holds 100', async () => {
    const parts = [fanOut(300), thrower('bad', 'x', new Error('again'))];
    const spans = await setup(parts, { maxSpansPerRun: 1 }).run();
    expect(spans.named('bad x').filter(failed)).toHaveLength(100);
    expect(spans.one('stimulate start').attributes['cns.spans.omitted']).toBe(200);
  });

  test('handled errors cannot use up the room of the one that fails the run', async () => {
    const parts = [
      fanOut(300, 'y'),
      thrower('soft', 'x', new RangeError('expected')),
      on('handler', 'caught'),
      thrower('hard', 'y', new Error('fatal')),
    ];
    const more = { catch: [[RangeError, collateral('caught')]] as const };
    const spans = await setup(parts, { maxSpansPerRun: 1 }, more).run({});
    expect(spans.named('soft x')).toHaveLength(50);
    expect(spans.one('hard y').status.message).toBe('fatal');
  });
});
