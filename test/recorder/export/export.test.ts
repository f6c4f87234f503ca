import { trace } from '@opentelemetry/api';
import { BatchSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { otlpExporter, recorder } from 'synaptrace/recorder';
import { SCOPE } from '../../../plugins/spans/scope.js';
import { version } from '../../../package.json';
import { until } from '../../backends/wait.js';
import { Backend, accept, answer } from '../support/backend.js';
import { SPANS_PER_RUN, chain, fail, rig, total, tracked } from '../support/index.js';

test('spans leave by themselves, and never inside a run', async () => {
  let calls = 0;
  const exporter = {
    export: (_: unknown, done: any) => (calls++, done({ code: 0 })),
    async shutdown() {},
  };
  const { rec, run } = await rig({ exporter });
  for (let i = 0; i < 300; i++) await run();
  expect(calls).toBe(0);
  await until(() => rec.stats().exported === 300 * SPANS_PER_RUN);
});

test('a burst of 40,000 spans arrives whole, in batches with a turn of the event loop between them', async () => {
  const { backend, rec, run } = await rig();
  await Promise.all(Array.from({ length: 10_000 }, () => run()));
  await rec.flush();
  expect(new Set(backend.spans.map(({ spanId }) => spanId)).size).toBe(40_000);
  expect(Math.max(...backend.requests.map(({ spans }) => spans.length))).toBeLessThanOrEqual(8192);

  let turn = 0;
  const turns: number[] = [];
  const exporter = {
    export: (_: unknown, done: any) => (turns.push(turn), done({ code: 0 })),
    async shutdown() {},
  };
  const other = await rig({ exporter });
  await Promise.all(Array.from({ length: 2000 }, () => other.run()));
  for (; other.rec.stats().buffered > 512; turn++) await nextTurn();
  expect(turns.length).toBeGreaterThan(10);
  expect(new Set(turns).size).toBe(turns.length);
});

test.each(['http/protobuf', 'http/json'] as const)(
  '%s requests stay under 1 MiB, and an oversized span takes no other with it',
  async (protocol) => {
    const backend = await Backend.start();
    let size = 30_000;
    const rec = tracked({
      exporter: otlpExporter({ url: backend.url, protocol }),
      attributes: () => ({ text: 'é'.repeat(size) }),
      ignore: ['first', 'second'],
    });
    const { cns, run } = chain();
    cns.addResponseListener(rec);
    for (let i = 0; i < 60; i++) await run();
    size = 1_000_000;
    await run();
    await rec.flush();
    expect(backend.spans).toHaveLength(122);
    expect(
      backend.requests.filter(({ bytes }) => bytes > 2 ** 20).map(({ spans }) => spans.length),
    ).toEqual([1]);
  },
);

test('flush waits for a request that is already in flight, and can be repeated', async () => {
  const { backend, rec, run } = await rig();
  for (let round = 1; round <= 2; round++) {
    let release: (() => void) | undefined;
    backend.behaviour = (response, spans) => ((release = () => response.end()), spans);
    await run();
    await until(() => release);
    let flushed = false;
    const flush = rec.flush().then(() => (flushed = true));
    for (let i = 0; i < 20; i++) await nextTurn();
    expect(flushed).toBe(false);
    release!();
    await flush;
    expect(rec.stats().exported).toBe(round * SPANS_PER_RUN);
  }
});

test('flush ends although new runs keep coming', async () => {
  const { rec, run } = await rig();
  await run();
  let flushed = false;
  void rec.flush({ timeoutMs: 600_000 }).then(() => (flushed = true));
  while (!flushed) await Promise.all([run(), nextTurn()]);
  expect(rec.stats().exported).toBeGreaterThanOrEqual(SPANS_PER_RUN);
});

test('the four counts add up to the spans recorded, whatever happens in whatever order', async () => {
  const step = fc.constantFrom(
    'ok',
    'ok',
    'ok',
    'fail',
    'open',
    'close',
    'flush',
    'turn',
    'break',
    'mend',
  );
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { maxLength: 60, size: 'max' }),
      fc.integer({ min: 1, max: 40 }),
      fc.constantFrom(0, 0.5, 1),
      async (steps, maxBufferedSpans, ratio) => {
        let broken = false;
        let taken = 0;
        const exporter = {
          export: (spans: unknown[], done: any) =>
            void setImmediate(() => {
              if (!broken) taken += spans.length;
              done({ code: broken ? 1 : 0 });
            }),
          async shutdown() {},
        };
        const rec = tracked({ exporter, maxBufferedSpans, keep: { ratio } });
        const { cns, run } = chain();
        cns.addResponseListener(rec);
        const open: (() => Promise<unknown>)[] = [];
        let runs = 0;
        for (const each of steps) {
          if (each === 'ok' || each === 'fail' || each === 'open') runs++;
          if (each === 'ok') await run();
          else if (each === 'fail') await run(fail);
          else if (each === 'open') {
            let end: (value?: unknown) => void;
            const done = run(() => new Promise((resolve) => (end = resolve)));
            open.push(() => (end(), done));
          } else if (each === 'close') await open.shift()?.();
          else if (each === 'flush') await rec.flush();
          else if (each === 'turn') await nextTurn();
          else broken = each === 'break';
          expect(total(rec)).toBe(runs * SPANS_PER_RUN - 2 * open.length);
          expect(rec.stats().buffered).toBeLessThanOrEqual(maxBufferedSpans);
        }
        await rec.shutdown({ timeoutMs: 20_000 });
        expect(rec.stats()).toMatchObject({ exported: taken, buffered: 0 });
        expect(total(rec)).toBe(runs * SPANS_PER_RUN);
      },
    ),
    { seed: 3, numRuns: 150 },
  );
});

test("otlpExporter serves the SDK's own processor too, and retries for it", async () => {
  const backend = await Backend.start();
  backend.behaviour = (response, spans) => {
    backend.behaviour = accept;
    answer(503)(response, spans);
  };
  const processor = new BatchSpanProcessor({ exporter: otlpExporter({ url: backend.url }) });
  const provider = new TracerProvider({ spanProcessors: [processor] });
  provider.getTracer('app').startSpan('plain').end();
  await provider.shutdown();
  expect(backend.requests).toHaveLength(2);
  expect(backend.spans.map(({ name }) => name)).toEqual(['plain']);
});

test("the spans' scope has the package's version, and the recorder registers nothing global", async () => {
  const { backend, rec, run } = await rig();
  await run();
  await rec.flush();
  expect(backend.spans[0].scope).toEqual({ name: SCOPE.name, version });
  expect(trace.getTracer('app').startSpan('none').isRecording()).toBe(false);
});

test.each<[string, () => unknown]>([
  [
    'recorder: keep.ratio must be a number from 0 to 1, got 2.',
    () => recorder({ keep: { ratio: 2 } }),
  ],
  ['recorder: keep.ratio', () => recorder({ keep: { ratio: NaN } })],
  ['recorder: keep must', () => recorder({ keep: 0.1 as any })],
  ['recorder: keep.errors', () => recorder({ keep: { errors: 'yes' as any } })],
  ['recorder: keep.slowerThanMs', () => recorder({ keep: { slowerThanMs: -1 } })],
  ['recorder: maxBufferedSpans', () => recorder({ maxBufferedSpans: -5 })],
  ['recorder: exporter', () => recorder({ exporter: otlpExporter as any })],
  ['recorder: resource', () => recorder({ resource: { 'service.name': 'shop' } as any })],
  ['otlpExporter: url', () => otlpExporter({ url: 'localhost:4318' })],
  ['otlpExporter: the options', () => otlpExporter('http://localhost:4318' as any)],
  ['otlpExporter: headers', () => otlpExporter({ headers: { key: 'two\nlines' } })],
  ['otlpExporter: protocol', () => otlpExporter({ protocol: 'grpc' as any })],
  ['otlpExporter: compression', () => otlpExporter({ compression: 'zip' as any })],
  ['otlpExporter: timeoutMs', () => otlpExporter({ timeoutMs: 0 })],
])('a bad option is refused by name: %s', (message, create) => {
  expect(create).toThrow(message);
});
