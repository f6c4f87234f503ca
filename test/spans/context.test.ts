import {
  SpanStatusCode,
  context,
  createContextKey,
  propagation,
  trace,
  type Span,
} from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { describeBoth, exceptionOf, on, relay, signal, tick } from './support/index.js';

const work = (name: string): void => trace.getTracer('application').startSpan(name).end();
const withUser = (user: string) =>
  propagation.setBaggage(context.active(), propagation.createBaggage({ user: { value: user } }));
const user = () => propagation.getActiveBaggage()?.getEntry('user')?.value;

describeBoth('the context inside a dendrite', (setup) => {
  test('spans made in a dendrite nest under its hop, before and after an await', async () => {
    const busy = (name: string, input: string, output?: string) =>
      on(name, input, async () => {
        work(`${name} before`);
        await tick();
        work(`${name} after`);
        return output ? signal(output) : null;
      });
    const spans = await setup([busy('a', 'start', 'x'), busy('b', 'start'), busy('c', 'x')]).run();
    expect(spans.tree()).toEqual([
      'stimulate start',
      '  a start',
      '    a after',
      '    a before',
      '    c x',
      '      c after',
      '      c before',
      '  b start',
      '    b after',
      '    b before',
    ]);
  });

  test('a lazy thenable does its work under the hop', async () => {
    const query = { then: (done: () => void) => (work('query'), done()) };
    const spans = await setup([on('a', 'start', () => query)]).run();
    expect(spans.tree()).toEqual(['stimulate start', '  a start', '    query']);
  });

  test("no hop's span leaks to the caller", async () => {
    const t = setup([relay('a', 'start', 'x'), on('b', 'x', tick)]);
    const run = t.cns.stimulate(signal('start'));
    expect(trace.getActiveSpan()).toBeUndefined();
    await run;
    expect(trace.getActiveSpan()).toBeUndefined();
  });

  test("the caller's baggage reaches every hop, and a dendrite's own stays inside it", async () => {
    const seen: unknown[] = [];
    const t = setup([
      on('a', 'start', async () => {
        await tick();
        seen.push(user());
        return context.with(withUser('inner'), () => (seen.push(user()), work('w'), signal('x')));
      }),
      on('b', 'x', () => void seen.push(user())),
    ]);
    const spans = await context.with(withUser('outer'), () => t.run());
    expect(seen).toEqual(['outer', 'inner', 'outer']);
    expect(spans.parentOf(spans.one('w'))?.name).toBe('a start');
  });

  test('the active context can be changed like any other', async () => {
    const key = createContextKey('key');
    let seen: unknown[] = [];
    const t = setup([
      on('a', 'start', () => {
        const active = context.active();
        seen = [
          active.getValue(key),
          active.deleteValue(key).getValue(key),
          trace.getSpan(active.deleteValue(key)) === trace.getActiveSpan(),
          trace.getSpan(trace.deleteSpan(active)),
        ];
      }),
    ]);
    await context.with(context.active().setValue(key, 1), () => t.run());
    expect(seen).toEqual([1, undefined, true, undefined]);
  });

  test('a hop that waited for a slot stays in its own trace, with its own baggage', async () => {
    const limited = on('a', 'start', async () => {
      await tick();
      work(`work for ${user()}`);
    }).setConcurrency(1);
    const t = setup([limited]);
    const request = (name: string) =>
      t.tracer.startActiveSpan(name, {}, withUser(name), async (span) => {
        await t.cns.stimulate(signal('start'));
        span.end();
      });
    const names = ['r1', 'r2', 'r3'];
    await Promise.all(names.map(request));
    expect((await t.spans()).tree()).toEqual(
      names.flatMap((name) => [name, '  stimulate start', '    a start', `      work for ${name}`]),
    );
  });

  test('the active span is a full Span, and the one that is exported', async () => {
    const link = { traceId: '12'.repeat(16), spanId: '34'.repeat(8), traceFlags: 1 };
    let active!: Span;
    let recording = false;
    const t = setup([
      on('a', 'start', async () => {
        await tick();
        active = trace.getActiveSpan()!;
        recording = active.isRecording();
        active
          .setAttribute('one', 1)
          .setAttributes({ list: ['x'], nothing: undefined })
          .addEvent('timed', { n: 2 }, [1_700_000_000, 5])
          .addLink({ context: link, attributes: { why: 'batch' } })
          .addLinks([{ context: link }])
          .setStatus({ code: SpanStatusCode.ERROR, message: 'mine' })
          .updateName('renamed')
          .recordException(new RangeError('noted'));
      }),
    ]);
    await t.cns.stimulate(signal('start'));
    active.setAttribute('late', true);
    const span = (await t.spans()).one('renamed');
    expect([recording, active.isRecording()]).toEqual([true, false]);
    expect(span.spanContext()).toEqual(active.spanContext());
    expect(span.attributes).toMatchObject({ one: 1, list: ['x'], 'cns.neuron': 'a' });
    expect(span.attributes).not.toHaveProperty('late');
    expect(span.attributes).not.toHaveProperty('nothing');
    expect(span.status).toEqual({ code: SpanStatusCode.ERROR, message: 'mine' });
    expect(span.links).toMatchObject([
      { context: link, attributes: { why: 'batch' } },
      { context: link },
    ]);
    expect(span.events[0]).toMatchObject({
      name: 'timed',
      attributes: { n: 2 },
      time: [1_700_000_000, 5],
    });
    expect(exceptionOf(span)).toMatchObject({
      'exception.type': 'RangeError',
      'exception.message': 'noted',
    });
  });

  test('a run under suppressed tracing makes no spans', async () => {
    const t = setup([on('a', 'start', () => work('w'))]);
    const spans = await context.with(suppressTracing(context.active()), () => t.run());
    expect(spans.all).toEqual([]);
  });

  test('without a context manager, hops still form their tree', async () => {
    const t = setup([relay('a', 'start', 'x'), on('b', 'x', tick)]);
    context.disable();
    expect((await t.run()).tree()).toEqual(['stimulate start', '  a start', '    b x']);
  });
});
