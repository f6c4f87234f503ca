import type { Signal } from 'synaptrace';
import type { SpanOptions } from 'synaptrace/tracing';
import { collected } from '../support/gc.js';
import {
  describeBoth,
  exceptionOf,
  latch,
  on,
  relay,
  signal,
  thrower,
  tick,
} from './support/index.js';

const fail = (): never => {
  throw new Error('my callback');
};

describeBoth('payloads, attributes and redact', (setup) => {
  test('no payload is read, on a healthy hop or a failed one', async () => {
    const touched: unknown[] = [];
    const traps = new Proxy({}, { get: (_, trap) => void touched.push(trap) });
    const t = setup([relay('a', 'start', 'x'), thrower('b', 'x', new Error('no'))]);
    expect((await t.run(new Proxy({}, traps))).all).toHaveLength(3);
    expect(touched).toEqual([]);
  });

  test('no payload is kept by a span, not even while its run goes on', async () => {
    let ref!: WeakRef<object>;
    const end = latch();
    const parts = [
      on('a', 'start', () => signal('x', (ref = new WeakRef({ id: 7 })).deref())),
      on('b', 'x', () => {}),
      on('slow', 'start', () => end.opened),
    ];
    // Given a payload by mistake, a span drops it.
    const t = setup(parts, { attributes: ({ payload }) => ({ whole: payload as never }) });
    const run = t.cns.stimulate(signal('start'));
    await collected(ref);
    end.open();
    await run;
    expect((await t.spans()).one('b x').attributes).not.toHaveProperty('whole');
  });

  test('no error is kept by a span, with the data that it holds', async () => {
    let ref!: WeakRef<object>;
    const t = setup([
      on('a', 'start', () => {
        throw new Error('no', { cause: (ref = new WeakRef({})).deref() });
      }),
    ]);
    await t.cns.stimulate(signal('start')).then(null, () => {});
    await collected(ref);
    expect((await t.spans()).all).toHaveLength(2);
  });

  test("attributes gets each hop's input once, before the dendrite can change it", async () => {
    const attributes = jest.fn(({ collateralName, payload }: Signal) =>
      collateralName === 'x' ? undefined : { 'order.id': (payload as { id: number }).id },
    );
    const parts = [on('a', 'start', (order) => ((order.id = 0), signal('x'))), on('b', 'x')];
    const spans = await setup(parts, { attributes }).run({ id: 42 });
    expect(spans.all.map((span) => span.attributes['order.id']).filter(Boolean)).toEqual([42]);
    expect(spans.one('a start').attributes['order.id']).toBe(42);
    expect(attributes).toHaveBeenCalledTimes(2);
  });

  test('redact covers attributes, messages, stacks, causes and statuses', async () => {
    const secret = ['hunter', 2].join('');
    const error = new AggregateError([new Error(secret)], secret, { cause: secret });
    const spans = await setup([thrower('a', 'start', error)], {
      attributes: () => ({ one: `is ${secret}`, list: [secret], count: 2 }),
      redact: (text, key) => text.replaceAll(secret, `<${key}>`),
    }).run();
    const said = spans.all.map(({ attributes, events, status }) => [attributes, events, status]);
    expect(JSON.stringify(said)).not.toContain(secret);
    const hop = spans.one('a start');
    expect(hop.attributes).toMatchObject({ one: 'is <one>', list: ['<list>'], count: 2 });
    expect(spans.one('stimulate start').status.message).toBe('<exception.message>');
    expect(exceptionOf(hop)['exception.stacktrace']).toContain('by: <exception.stacktrace>');
  });

  test('redact sees a long text whole, so that a cut cannot split a secret', async () => {
    const error = new Error(`${'x'.repeat(1020)}password${'x'.repeat(5000)}`);
    const redact = (text: string) => text.replaceAll('password', '');
    const spans = await setup([thrower('a', 'start', error)], { redact }).run();
    expect(spans.one('a start').status.message).toMatch(/^x+\[…\]x+$/);
  });

  test.each<[string, SpanOptions, RegExp]>([
    ['attributes throws', { attributes: fail }, /my callback/],
    [
      'a getter in its result throws',
      { attributes: () => Object.defineProperty({}, 'a', { enumerable: true, get: fail }) },
      /my callback/,
    ],
    ['attributes rejects', { attributes: (async () => fail()) as never }, /not a promise/],
    ['attributes returns text', { attributes: (() => 'id') as never }, /must be an object/],
    ['redact throws', { attributes: () => ({ a: 'b' }), redact: fail }, /my callback/],
    ['ignore throws', { ignore: fail }, /my callback/],
  ])('when %s, the run and its spans are whole, and it is reported', async (_, options, why) => {
    const t = setup([relay('a', 'start', 'x'), on('b', 'x', tick)], options);
    await t.cns.stimulate(signal('start'));
    const spans = await t.spans();
    expect(spans.tree()).toEqual(['stimulate start', '  a start', '    b x']);
    expect(spans.all.filter((span) => span.attributes['cns.span.incomplete'])).toEqual([]);
    expect(t.listenerErrors[0]?.message).toMatch(why);
  });

  test.each([
    ['throws', fail],
    ['returns nothing', (() => {}) as never],
  ])('a redact that %s withholds the text, and the failure is still seen', async (_, redact) => {
    const error = new TypeError('secret');
    const t = setup([thrower('a', 'start', error)], { redact, attributes: () => ({ a: 'b' }) });
    await expect(t.cns.stimulate(signal('start'))).rejects.toBe(error);
    const hop = (await t.spans()).one('a start');
    expect(hop.attributes['a']).toBe('[redact failed]');
    expect(exceptionOf(hop)).toEqual({
      'exception.type': 'TypeError',
      'exception.message': '[redact failed]',
      'exception.stacktrace': '[redact failed]',
    });
  });

  test.each([
    [{ attributes: {} }, 'attributes must be a function, got an object.'],
    [{ redact: 'card' }, 'redact must be a function, got "card".'],
    [{ ignore: 'a' }, 'ignore must be an array of neuron names or a function, got "a".'],
    [{ maxSpansPerRun: 0 }, 'maxSpansPerRun must be a positive integer, got 0.'],
  ])('%j is refused by name', (options, message) => {
    expect(() => setup([], options as never)).toThrow(message);
  });
});
