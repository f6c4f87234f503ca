import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron, type Response } from 'synaptrace';
import { batch, type BatchOptions } from 'synaptrace/batch';
import { metrics } from 'synaptrace/metrics';
import { realTimeout } from '../../plugins/common/timers.js';

// Deadlines run in real time, so a test of one watches its timer.
jest.mock('../../plugins/common/timers.js', () => {
  const timers = jest.requireActual('../../plugins/common/timers.js');
  return { ...timers, realTimeout: jest.fn(timers.realTimeout) };
});

const start = collateral<any>('start');
const payload = (response: Response) => response.inputSignal!.payload as number;
const pass = (ms: number) => jest.advanceTimersByTimeAsync(ms);
let warn: jest.SpyInstance;
const made: { shutdown(options: object): Promise<void> }[] = [];

/** A batch of the payloads, whose sink notes each call and then does `behave`. */
function setUp(options: BatchOptions<any> = {}, behave: (events: number[]) => unknown = () => {}) {
  const calls: number[][] = [];
  const errors: Error[] = [];
  const echo = neuron('echo', {}).dendrite({ collateral: start, response() {} });
  const cns = new CNS([echo], { onListenerError: (error) => errors.push(error) });
  const listener = batch<number>((events) => (calls.push([...events]), behave(events)), {
    map: payload,
    ...options,
  });
  made.push(listener);
  cns.addResponseListener(listener);
  const send = (...values: number[]) =>
    cns.stimulate(values.map((value) => start.createSignal(value)));
  return { cns, listener, calls, errors, send };
}

const down = () => Promise.reject(new Error('down'));

beforeEach(() => {
  jest.useFakeTimers();
  warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
});
afterEach(async () => {
  await Promise.all([...made.splice(0).map((each) => each.shutdown({ timeoutMs: 0 })), pass(1)]);
  jest.useRealTimers();
  warn.mockRestore();
});

test('the default event is a plain summary with no payload', async () => {
  const next = collateral<string>('next');
  const cns = new CNS([
    neuron('a', { next }).dendrite({
      collateral: start,
      response: () => next.createSignal('secret'),
    }),
    neuron('b', {}).dendrite({
      collateral: next,
      response: () => Promise.reject(new TypeError('no')),
    }),
  ]);
  const sink = jest.fn();
  const onResponse = batch(sink);
  await expect(
    cns.stimulate(start.createSignal('secret'), { onResponse, stimulationId: 'id' }),
  ).rejects.toThrow();
  await onResponse.flush();
  const common = { stimulationId: 'id', module: '', time: expect.any(Number), durationMs: 0 };
  expect(sink.mock.calls).toEqual([
    [
      [
        {
          ...common,
          hopId: 1,
          neuron: 'a',
          inputCollateral: 'start',
          outputCollateral: 'next',
          outcome: 'ok',
          queueLength: 1,
        },
        {
          ...common,
          hopId: 2,
          parentHopId: 1,
          neuron: 'b',
          inputCollateral: 'next',
          outcome: 'error',
          queueLength: 0,
          error: { type: 'TypeError', message: 'no' },
        },
      ],
    ],
  ]);
});

test("a default event's long message is cut between characters, and marked", async () => {
  const response = () => Promise.reject(new Error('😀'.repeat(600)));
  const cns = new CNS([neuron('a').dendrite({ collateral: start, response })]);
  const messages: unknown[] = [];
  const listener = batch((events) => void messages.push(events[0]!.error!.message));
  made.push(listener);
  await cns.stimulate(start.createSignal(1), { onResponse: listener }).catch(() => {});
  await Promise.all([listener.flush(), pass(1)]);
  expect(messages).toEqual([`${'😀'.repeat(511)}…`]);
});

test('a full batch goes at once but never inside stimulate, and the rest after the interval', async () => {
  const { calls, send } = setUp({ maxBatchSize: 2, flushIntervalMs: 1000 });
  send(1, 2, 3, 4, 5);
  expect(calls).toEqual([]);
  await pass(999);
  expect(calls).toEqual([
    [1, 2],
    [3, 4],
  ]);
  await pass(1);
  expect(calls).toEqual([[1, 2], [3, 4], [5]]);
  expect(jest.getTimerCount()).toBe(0);
});

test('behind a slow sink there is one call at a time, and batches fill up', async () => {
  const { calls, send } = setUp(
    { flushIntervalMs: 10 },
    () => new Promise((done) => setTimeout(done, 1000)),
  );
  for (const value of [1, 2, 3, 4]) {
    send(value);
    await pass(100);
  }
  expect(calls).toEqual([[1]]);
  await pass(700);
  expect(calls).toEqual([[1], [2, 3, 4]]);
});

test('a sink that throws is retried with growing pauses, with the same events, and warned of once', async () => {
  const times: number[] = [];
  const { calls, listener, send } = setUp({ maxBatchSize: 2 }, (events) => {
    events.length = 0;
    if (times.push(Date.now()) < 5) throw new Error('down');
  });
  await send(1, 2, 3, 4);
  await pass(5000);
  expect(calls).toEqual([...Array(5).fill([1, 2]), [3, 4]]);
  const pauses = [1, 2, 3, 4].map((i) => times[i] - times[i - 1]);
  for (const i of [1, 2, 3]) expect(pauses[i]).toBeGreaterThan(pauses[i - 1] * 1.3);
  expect(listener.stats()).toEqual({ exported: 4, dropped: 0, sampledOut: 0, buffered: 0 });
  expect(warn).toHaveBeenCalledTimes(1);
});

test('a batch that the sink never takes does not block the others for ever', async () => {
  const { calls, listener, send } = setUp(
    { maxBatchSize: 1, maxAttempts: 3 },
    ([n]) => n === 1 && down(),
  );
  send(1, 2);
  await pass(5000);
  expect(calls).toEqual([[1], [1], [1], [2]]);
  expect(listener.stats()).toMatchObject({ exported: 1, dropped: 1 });
});

test('in an outage the buffer stays bounded, drops are counted in the metrics, and the rest arrives', async () => {
  let up = false;
  const { cns, calls, listener, send } = setUp({ maxBufferSize: 3 }, () => up || down());
  const registry = new Registry();
  cns.addResponseListener(metrics({ registry }));
  send(1, 2, 3, 4, 5);
  await pass(60_000);
  send(6);
  expect(listener.stats()).toEqual({ exported: 0, dropped: 3, sampledOut: 0, buffered: 3 });
  up = true;
  // It ends the pause between attempts, or this would wait for a clock that stands still.
  await listener.flush();
  expect(calls.at(-1)).toEqual([1, 2, 3]);
  const text = await registry.metrics();
  expect(text).toContain('cns_telemetry_exported_total{plugin="batch"} 3\n');
  expect(text).toContain('cns_telemetry_dropped_total{plugin="batch",reason="queue_full"} 3\n');
});

test('a map that throws or returns a promise loses only its event, and one that returns nothing filters', async () => {
  const results = [() => 'kept', () => undefined, () => JSON.parse('{'), down];
  const { calls, errors, listener, send } = setUp({
    map: (response) => results[payload(response)](),
  });
  await send(2, 1, 3, 0);
  await listener.flush();
  expect(calls).toEqual([['kept']]);
  expect(errors.map(({ name }) => name)).toEqual(['SyntaxError', 'TypeError']);
  expect(listener.stats()).toEqual({ exported: 1, dropped: 2, sampledOut: 1, buffered: 0 });
});

test('flush covers the call in flight, not later events, and can be repeated', async () => {
  const { listener, send } = setUp(
    { maxBatchSize: 1 },
    () => new Promise((done) => setTimeout(done, 100)),
  );
  for (const round of [1, 3]) {
    send(1);
    await pass(1);
    let exported: number | undefined;
    void listener.flush().then(() => (exported = listener.stats().exported));
    send(2);
    await pass(300);
    expect(exported).toBe(round);
  }
});

test('flush and shutdown have deadlines, and shutdown counts what a hung sink held', async () => {
  let finish!: () => void;
  const { calls, listener, send } = setUp(
    { maxBatchSize: 1 },
    () => new Promise<void>((done) => (finish = done)),
  );
  send(1, 2);
  await Promise.all([listener.flush({ timeoutMs: 50 }), pass(50)]);
  expect(listener.stats().buffered).toBe(2);
  await Promise.all([listener.shutdown({ timeoutMs: 50 }), listener.shutdown(), pass(50)]);
  send(3);
  finish();
  await pass(60_000);
  expect(listener.stats()).toEqual({ exported: 0, dropped: 3, sampledOut: 0, buffered: 0 });
  expect(calls).toEqual([[1]]);
});

test('running all fake timers ends, although the sink is down and attempts have no limit', async () => {
  let up = false;
  const { listener, send } = setUp({ maxAttempts: Infinity }, () => up || down());
  send(1);
  await jest.runAllTimersAsync();
  up = true;
  await listener.flush();
  expect(listener.stats()).toMatchObject({ exported: 1, dropped: 0 });
});

test.each([[undefined], [null], [{ timeoutMs: -1 }], [{ timeoutMs: NaN }], ['SIGTERM']])(
  "given %j, flush and shutdown resolve at the recorder's deadlines",
  async (given) => {
    const { listener, send } = setUp({}, () => new Promise(() => {}));
    send(1);
    for (const [method, ms] of [
      [listener.flush, 30_000],
      [listener.shutdown, 3000],
    ] as const) {
      const ended = method(given as never);
      const [timeUp, deadline] = jest.mocked(realTimeout).mock.lastCall!;
      expect(deadline).toBe(ms);
      timeUp();
      await ended;
    }
  },
);

test('calling flush often in an outage does not use up the attempts of a batch', async () => {
  let up = false;
  const { listener, send } = setUp({}, () => up || down());
  send(1);
  for (let i = 0; i < 100; i++) await Promise.all([listener.flush({ timeoutMs: 10 }), pass(10)]);
  up = true;
  await listener.flush();
  expect(listener.stats()).toMatchObject({ exported: 1, dropped: 0 });
});

test('calling flush often does not keep a batch that the sink never takes', async () => {
  const { listener, send } = setUp({ maxBatchSize: 1, maxAttempts: 3 }, ([n]) => n === 1 && down());
  send(1, 2);
  for (let i = 0; i < 100; i++) await Promise.all([listener.flush({ timeoutMs: 10 }), pass(10)]);
  expect(listener.stats()).toMatchObject({ exported: 1, dropped: 1 });
});

test('a sink and a map that throw change nothing in the run', async () => {
  const fail = () => JSON.parse('{');
  const broken = [batch(fail, { maxBatchSize: 1 }), batch(() => {}, { map: fail })];
  made.push(...broken);
  const { cns, calls, listener, send } = setUp();
  for (const each of broken) cns.addResponseListener(each);
  await send(1, 2);
  await pass(1000);
  await send(3);
  await listener.flush();
  expect(calls.flat()).toEqual([1, 2, 3]);
  expect(broken.map((each) => each.stats())).toMatchObject([{ buffered: 3 }, { dropped: 3 }]);
});

test("the sink does not run in any run's async context", async () => {
  jest.useRealTimers();
  const storage = new AsyncLocalStorage<string>();
  const seen: unknown[] = [];
  const { listener, send } = setUp({ maxBatchSize: 2 }, () => seen.push(storage.getStore()));
  await storage.run('request', () => (send(1, 2, 3), listener.flush()));
  expect(seen).toEqual([undefined, undefined]);
  jest.useFakeTimers();
});

test('whatever the sink does, the counts add up and events arrive once, in order', () =>
  fc.assert(
    fc.asyncProperty(
      fc.record({
        maxBatchSize: fc.integer({ min: 1, max: 5 }),
        maxBufferSize: fc.integer({ min: 1, max: 12 }),
        maxAttempts: fc.integer({ min: 1, max: 3 }),
      }),
      fc.array(fc.tuple(fc.nat(6), fc.nat(1500), fc.boolean(), fc.boolean()), { maxLength: 12 }),
      async (limits, steps) => {
        const arrived: number[] = [];
        let [sent, inFlight, most, failing] = [0, 0, 0, false];
        const { calls, listener, send } = setUp(limits, async (events) => {
          most = Math.max(most, ++inFlight);
          await new Promise((done) => setTimeout(done, 200));
          inFlight--;
          if (failing) throw new Error('down');
          arrived.push(...events);
        });
        for (const [count, ms, fails, flush] of steps) {
          failing = fails;
          for (let i = 0; i < count; i++) send(sent++);
          if (flush) void listener.flush();
          await pass(ms);
          const { exported, dropped, buffered } = listener.stats();
          expect(exported + dropped + buffered).toBe(sent);
          expect(buffered).toBeLessThanOrEqual(limits.maxBufferSize);
        }
        failing = false;
        await pass(60_000);
        expect(listener.stats()).toMatchObject({ exported: arrived.length, buffered: 0 });
        expect(arrived).toEqual([...new Set(arrived)].sort((a, b) => a - b));
        expect(most).toBeLessThanOrEqual(1);
        expect(calls.every(({ length }) => length > 0 && length <= limits.maxBatchSize)).toBe(true);
      },
    ),
    { seed: 1, numRuns: 40 },
  ));

test.each([
  { maxBatchSize: 0 },
  { flushIntervalMs: -1 },
  { maxBufferSize: 1.5 },
  { maxAttempts: 0 },
  { map: 'x' },
])('%j is refused by name', (options) =>
  expect(() => batch(() => {}, options as never)).toThrow(
    `batch: ${Object.keys(options)[0]} must be`,
  ),
);

describe('a script that simply ends', () => {
  beforeEach(() => jest.useRealTimers());
  afterEach(() => void jest.useFakeTimers());
  const script = (mode: string) =>
    new Promise((resolve) => {
      const args = ['--import', 'tsx', join(__dirname, 'fixtures/script.ts'), mode];
      execFile(process.execPath, args, { timeout: 100_000 }, (error, stdout, stderr) =>
        resolve({ error, stdout, stderr }),
      );
    });
  const lost = expect.stringContaining('[synaptrace] batch: 3 events were not delivered');

  test.each([
    ['delivers its events', 'fine', '2\n1\n', ''],
    [
      'delivers them after a failed call',
      'flaky',
      '2\n1\n',
      expect.stringContaining('the sink failed'),
    ],
    ['exits and tells the loss if the sink stays down', 'down', '', lost],
    ['tells the loss on process.exit()', 'exit', '', lost],
  ])(
    '%s',
    async (_, mode, stdout, stderr) =>
      expect(await script(mode)).toEqual({ error: null, stdout, stderr }),
    120_000,
  );
});
