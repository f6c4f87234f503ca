// maxBufferedBytes, and what a batch holds. memory.test.ts measures the process itself.
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import fc from 'fast-check';
import { recorder } from 'synaptrace/recorder';
import { answer } from '../support/backend.js';
import { SPANS_PER_RUN, fail, isFailed, rig, total, tracked, warnings } from '../support/index.js';

const KB = 1000;
const large = (size: number) => ({ attributes: () => ({ text: 'x'.repeat(size) }) });
const sent = (backend: any) =>
  backend.requests.reduce((sum: number, { bytes }: any) => sum + bytes, 0);

test('in an outage the buffer holds what fits its bytes: the latest failed traces, each whole', async () => {
  const { backend, rec, run } = await rig({ maxBufferedBytes: 1000 * KB, ...large(5 * KB) });
  await backend.down();
  for (let i = 0; i < 400; i++) await run(i % 2 ? fail : undefined, `${i}`);
  expect(total(rec)).toBe(400 * SPANS_PER_RUN);
  await backend.up();
  await rec.flush();
  expect(sent(backend)).toBeLessThan(1000 * KB);
  expect(sent(backend)).toBeGreaterThan(800 * KB);
  const failed = [...backend.traces().values()].filter(isFailed);
  expect(failed.map(({ length }) => length)).toEqual(failed.map(() => SPANS_PER_RUN));
  const ids = failed
    .map(([span]) => Number(span.attributes['cns.stimulation.id']))
    .sort((a, b) => b - a);
  expect(ids).toEqual(ids.map((_, i) => 399 - 2 * i));
  expect(backend.traces().size - failed.length).toBeLessThan(3);
  expect(warnings()).toContainEqual(
    expect.stringMatching(/1000000 bytes is full.*maxBufferedBytes/),
  );
});

test('the spans of open traces count against the bound', async () => {
  const { rec, run } = await rig({
    maxBufferedBytes: 1000 * KB,
    keep: { ratio: 0 },
    ...large(10 * KB),
  });
  for (let i = 0; i < 500; i++) void run(() => new Promise(() => {}));
  const { buffered, dropped } = rec.stats();
  expect(buffered + dropped).toBe(1000);
  expect(buffered * 10 * KB).toBeLessThan(1000 * KB);
  expect(buffered).toBeGreaterThan(20);
});

test.each([
  ['ended', false],
  ['open', true],
])('a span larger than the buffer, of an %s trace, pushes no other trace out', async (_, open) => {
  const { backend, rec, run } = await rig({ maxBufferedBytes: 500 * KB, keep: { ratio: 0 } });
  await backend.down();
  await run(fail);
  const tracer = rec.tracerProvider.getTracer('app');
  const parent = open ? trace.setSpan(ROOT_CONTEXT, tracer.startSpan('open')) : ROOT_CONTEXT;
  const huge = tracer.startSpan('huge', { attributes: { text: 'é'.repeat(600 * KB) } }, parent);
  huge.setStatus({ code: open ? 0 : 2 }).end();
  await backend.up();
  await rec.flush();
  expect(rec.stats()).toEqual({ exported: SPANS_PER_RUN, dropped: 1, sampledOut: 0, buffered: 0 });
  expect(warnings()).toContainEqual(expect.stringContaining('maxBufferedBytes'));
});

test('a trace that is let go is never encoded', async () => {
  const { rec } = await rig({ keep: { ratio: 0 } });
  const serialize = jest.fn(() => 'a=1');
  const context = {
    traceId: '1'.repeat(32),
    spanId: '1'.repeat(16),
    traceFlags: 1,
    traceState: { serialize } as any,
  };
  const start = () =>
    rec.tracerProvider.getTracer('app').startSpan('linked', { links: [{ context }] });
  start().end();
  expect(serialize).not.toHaveBeenCalled();
  start().setStatus({ code: 2 }).end();
  expect(serialize).toHaveBeenCalledTimes(1);
});

test('spans that were queued as healthy outlast healthy traces once their own trace fails', async () => {
  const { backend, rec, run } = await rig({ maxBufferedBytes: 200 * KB });
  backend.behaviour = answer(503);
  let finish: (value?: unknown) => void;
  const slow = run(() => new Promise((resolve) => (finish = resolve)).then(fail), 'late');
  await rec.flush({ timeoutMs: 50 });
  finish!();
  await slow;
  for (let i = 0; i < 1000; i++) await run();
  expect(rec.stats().dropped).toBeGreaterThan(0);
  backend.behaviour = (response, spans) => (response.end(), spans);
  await rec.flush();
  expect(
    backend.spans.filter(({ attributes }) => attributes['cns.stimulation.id'] === 'late'),
  ).toHaveLength(SPANS_PER_RUN);
});

test("attributes, events and other tracers' spans do not make batches smaller", async () => {
  const { backend, rec, run } = await rig({ attributes: () => ({ order: 1 }) });
  const tracer = rec.tracerProvider.getTracer('app');
  for (let i = 0; i < 1000; i++) await run(() => tracer.startSpan('query').addEvent('row').end());
  await rec.flush();
  expect(Math.max(...backend.requests.map(({ spans }) => spans.length))).toBeGreaterThan(2000);
});

test('whatever their sizes and whatever is dropped, the spans that arrive are intact and the counts add up', async () => {
  const step = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.record({
        sizes: fc.array(fc.nat(3000), { minLength: 1, maxLength: 5 }),
        fails: fc.boolean(),
      }),
    },
    fc.constant('flush' as const),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { maxLength: 40, size: 'max' }),
      fc.integer({ min: 1, max: 60_000 }),
      async (steps, maxBufferedBytes) => {
        const got: any[] = [];
        const exporter = {
          export: (spans: any[], done: any) => (got.push(...spans), done({ code: 0 })),
          async shutdown() {},
        };
        const rec = tracked({ exporter, maxBufferedBytes });
        const textOf = (name: string, size: number) => `${name} `.repeat(size).slice(0, size);
        let made = 0;
        for (const each of steps) {
          if (each === 'flush') await rec.flush();
          else {
            const root = rec.tracerProvider
              .getTracer('root')
              .startSpan(`${made++}`, { attributes: { text: '' } });
            for (const size of each.sizes) {
              const name = `${made++}`;
              rec.tracerProvider
                .getTracer(`scope ${size % 2}`)
                .startSpan(
                  name,
                  { attributes: { text: textOf(name, size) } },
                  trace.setSpan(ROOT_CONTEXT, root),
                )
                .end();
            }
            root.setStatus({ code: each.fails ? 2 : 0 }).end();
            expect(total(rec)).toBe(made);
          }
        }
        const before = got.length;
        await rec.shutdown();
        const held = got
          .slice(before)
          .reduce((sum, { attributes }) => sum + attributes.text.length, 0);
        expect(held).toBeLessThanOrEqual(maxBufferedBytes);
        expect(rec.stats()).toEqual({
          exported: got.length,
          dropped: made - got.length,
          sampledOut: 0,
          buffered: 0,
        });
        expect(new Set(got.map(({ name }) => name)).size).toBe(got.length);
        for (const { name, attributes } of got)
          expect(attributes.text).toBe(textOf(name, attributes.text.length));
      },
    ),
    { seed: 8, numRuns: 150 },
  );
});

test.each([0, 1.5, '64MB'])('maxBufferedBytes refuses %p by name', (maxBufferedBytes: any) => {
  expect(() => recorder({ maxBufferedBytes })).toThrow('recorder: maxBufferedBytes must be');
});

test("a hop's span that another plugin holds keeps its ids and no attribute once it is encoded", async () => {
  const { backend, rec, cns, run } = await rig({ attributes: () => ({ note: 'a long text' }) });
  const held: any[] = [];
  const hooks = { hopEnd: (hop: any) => void held.push(hop.span) };
  cns.addResponseListener(Object.assign(() => {}, { attach: () => hooks }));
  await run(fail);
  await rec.flush();
  expect(backend.spans.filter(({ attributes }) => attributes.note)).toHaveLength(3);
  expect(held.map(({ span }) => [span.attributes.note, span.events])).toEqual(
    Array(3).fill([undefined, []]),
  );
  expect(backend.spans.map(({ spanId }) => spanId)).toEqual(
    expect.arrayContaining(held.map((each) => each.spanContext().spanId)),
  );
});
