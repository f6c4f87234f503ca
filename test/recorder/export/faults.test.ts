import type { ServerResponse } from 'node:http';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../backends/wait.js';
import { accept, answer, hang, reset, type Backend } from '../support/backend.js';
import { partialSuccess } from '../support/otlp.js';
import { SPANS_PER_RUN, fail, isFailed, rig, total, warnings } from '../support/index.js';

const outages: [string, (backend: Backend) => unknown][] = [
  ['is down', (backend) => backend.down()],
  ['hangs', (backend) => (backend.behaviour = hang)],
  ['resets the connection', (backend) => (backend.behaviour = reset)],
  ['answers 429', (backend) => (backend.behaviour = answer(429, { 'retry-after': '1' }))],
  ['answers 503', (backend) => (backend.behaviour = answer(503, { 'retry-after': '1' }))],
];

test.each(outages)(
  'while the backend %s, runs go on, the buffer holds its bound, and every failed trace arrives afterwards',
  async (_, breakIt) => {
    const { backend, rec, run } = await rig({ maxBufferedSpans: 400, timeoutMs: 2000 });
    await breakIt(backend);
    for (let i = 1; i <= 1000; i++) {
      const fails = i % 50 === 0;
      expect(await run(fails ? fail : undefined)).toBe(!fails);
      expect(rec.stats().buffered).toBeLessThanOrEqual(400);
      expect(total(rec)).toBe(i * SPANS_PER_RUN);
      if (i % 10 === 0) await nextTurn();
    }
    await until(() => warnings().some((text) => text.includes(backend.url)));
    const { buffered: held, dropped, exported } = rec.stats();
    expect(exported).toBe(0);
    expect(held).toBeGreaterThan(390);

    backend.behaviour = accept;
    await backend.up();
    await until(() => rec.stats().buffered === 0);
    expect(rec.stats()).toEqual({ exported: held, dropped, sampledOut: 0, buffered: 0 });
    expect(new Set(backend.spans.map(({ spanId }) => spanId)).size).toBe(held);
    const failed = [...backend.traces().values()].filter(isFailed);
    expect(failed.map((trace) => new Set(trace.map(({ spanId }) => spanId)).size)).toEqual(
      Array(20).fill(SPANS_PER_RUN),
    );
    expect(warnings().filter((text) => text.includes(backend.url))).toHaveLength(1);
  },
);

test('a hanging backend gets a bounded number of requests', async () => {
  const { backend, rec, run } = await rig({ maxBufferedSpans: 400 });
  backend.behaviour = hang;
  for (let i = 0; i < 500; i++) await Promise.all([run(), nextTurn()]);
  await until(() => backend.requests.length >= 4);
  await rec.flush({ timeoutMs: 200 });
  expect(backend.requests).toHaveLength(4);
});

test.each([
  ['seconds', () => '2'],
  ['a date', () => new Date(Date.now() + 3000).toUTCString()],
])('Retry-After in %s is honoured, even by a flush', async (_, header) => {
  const { backend, rec, run } = await rig();
  backend.behaviour = (response, spans) => {
    backend.behaviour = accept;
    answer(503, { 'retry-after': header() })(response, spans);
  };
  await run();
  await rec.flush();
  const [first, second] = backend.requests;
  expect(second.at - first.at).toBeGreaterThan(1900);
  expect(rec.stats().exported).toBe(SPANS_PER_RUN);
});

test.each([401, 404, 500])(
  'spans refused with %i are counted, not sent again, and hold up no later ones',
  async (status) => {
    const { backend, rec, run } = await rig();
    backend.behaviour = answer(status, {}, 'bad\n\u001b[31mspan');
    expect(await run()).toBe(true);
    await rec.flush();
    backend.behaviour = accept;
    await run();
    await rec.flush();
    expect(backend.requests.map(({ spans }) => spans.length)).toEqual([4, 4]);
    expect(rec.stats()).toEqual({ exported: 4, dropped: 4, sampledOut: 0, buffered: 0 });
    expect(warnings()).toEqual([
      expect.stringContaining(`HTTP ${status}. Those spans are dropped. It said: "bad [31mspan"`),
    ]);
    const isDenied = [401, 403, 404].includes(status);
    expect(warnings()[0]!.includes('the key in OTEL_EXPORTER_OTLP_HEADERS')).toBe(isDenied);
  },
);

test('a partial success counts the rejected spans as dropped, and is not retried', async () => {
  const { backend, rec, run } = await rig();
  backend.behaviour = (response) => void response.end(partialSuccess(3, 'too old'));
  await run();
  await rec.flush();
  backend.behaviour = accept;
  await run();
  await rec.flush();
  expect(backend.requests).toHaveLength(2);
  expect(rec.stats()).toEqual({ exported: 5, dropped: 3, sampledOut: 0, buffered: 0 });
  expect(warnings()).toEqual([expect.stringContaining('rejected 3 spans. It said: "too old"')]);
});

test('a full buffer gives up healthy traces, then slow ones, then the oldest failed ones', async () => {
  const { backend, rec, run } = await rig({
    maxBufferedSpans: 3 * SPANS_PER_RUN,
    keep: { slowerThanMs: 400 },
  });
  await backend.down();
  const slow = () => new Promise((done) => setTimeout(done, 450));
  await run(fail, 'failed-1');
  await run(slow, 'slow');
  await rec.flush();
  await run(undefined, 'healthy-1');
  await run(fail, 'failed-2');
  await run(undefined, 'healthy-2');
  await backend.up();
  await rec.flush();
  const arrived = () =>
    [
      ...new Set(backend.spans.splice(0).map((span) => span.attributes['cns.stimulation.id'])),
    ].sort();
  expect(arrived()).toEqual(['failed-1', 'failed-2', 'slow']);

  await backend.down();
  await run(slow, 'slow');
  await rec.flush();
  for (const id of ['failed-1', 'failed-2', 'failed-3', 'failed-4']) await run(fail, id);
  await backend.up();
  await rec.flush();
  expect(arrived()).toEqual(['failed-2', 'failed-3', 'failed-4']);
});

test('shutdown gives up on a hanging backend at its deadline, and counts what it held', async () => {
  const { backend, rec, run } = await rig({ timeoutMs: 600_000 });
  backend.behaviour = hang;
  await run();
  await rec.shutdown({ timeoutMs: 100 });
  expect(await run()).toBe(true);
  expect(rec.stats()).toEqual({ exported: 0, dropped: SPANS_PER_RUN, sampledOut: 0, buffered: 0 });
});

test.each<[string, (done: (result: any) => void) => unknown]>([
  ['throws', () => fail()],
  ['rejects', async () => fail()],
  ['reports a failure', (done) => done({ code: 1, error: new Error('boom') })],
  ['never answers', () => {}],
])('an exporter that %s costs its batch and nothing else', async (_, misbehave) => {
  process.env.OTEL_BSP_EXPORT_TIMEOUT = '50';
  let broken = true;
  const exporter = {
    export: (_spans: unknown, done: (result: any) => void) =>
      broken ? misbehave(done) : done({ code: 0 }),
    forceFlush: fail,
    shutdown: fail,
  };
  const { rec, run } = await rig({ exporter });
  expect(await run()).toBe(true);
  await rec.flush();
  broken = false;
  await run();
  await rec.shutdown();
  expect(rec.stats()).toEqual({ exported: 4, dropped: 4, sampledOut: 0, buffered: 0 });
  expect(warnings()).toEqual([expect.stringContaining('The span exporter failed')]);
});

test('Retry-After is honoured although another request in flight succeeds', async () => {
  process.env.OTEL_BSP_MAX_EXPORT_BATCH_SIZE = '2';
  const { backend, rec, run } = await rig();
  backend.behaviour = (response, spans) => {
    backend.behaviour = (second) => void setTimeout(() => second.end(), 200);
    answer(429, { 'retry-after': '2' })(response, spans);
  };
  await run();
  await until(() => rec.stats().exported === SPANS_PER_RUN);
  const [first, , again] = backend.requests;
  expect(again.at - first.at).toBeGreaterThan(1900);
});

test('shutdown tries a backend that answered 503 and asked for no pause', async () => {
  // Four requests fail at once, after which the recorder's own pause is over three seconds.
  process.env.OTEL_BSP_MAX_EXPORT_BATCH_SIZE = '1';
  const { backend, rec, run } = await rig();
  const held: ServerResponse[] = [];
  backend.behaviour = (response) => void held.push(response);
  await run(fail);
  await until(() => held.length === 4);
  backend.behaviour = accept;
  for (const response of held) response.writeHead(503).end();
  await until(() => warnings().length > 0);
  await sleep(100);
  await rec.shutdown();
  expect(rec.stats()).toEqual({ exported: SPANS_PER_RUN, dropped: 0, sampledOut: 0, buffered: 0 });
});

test('an oversized span at which the backend resets the connection holds up no others', async () => {
  const { backend, rec, run } = await rig({
    attributes: ({ collateralName, payload }) =>
      collateralName === 'a' && payload ? { text: 'x'.repeat(2e6) } : {},
  });
  backend.behaviour = (...request) =>
    (backend.requests.at(-1)!.bytes > 2 ** 20 ? reset : accept)(...request);
  await run(fail);
  await run();
  await rec.flush();
  expect(rec.stats()).toEqual({ exported: 7, dropped: 1, sampledOut: 0, buffered: 0 });
});

test('a timeout too long for a timer does not fire at once', async () => {
  const { backend, rec, run } = await rig({ timeoutMs: Number.MAX_SAFE_INTEGER });
  backend.behaviour = (response) => void setTimeout(() => response.end(), 50);
  await run();
  await rec.flush();
  expect(rec.stats().exported).toBe(SPANS_PER_RUN);
});

test('a shutdown tries again after one broken connection', async () => {
  const { backend, rec, run } = await rig();
  backend.behaviour = (...request) => (backend.requests.length > 1 ? accept : reset)(...request);
  await run(fail);
  await rec.shutdown({ timeoutMs: 20_000 });
  expect(rec.stats()).toMatchObject({ exported: SPANS_PER_RUN, dropped: 0 });
});
