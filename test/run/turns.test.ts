import { AsyncLocalStorage } from 'node:async_hooks';
import { CNS, type DendriteContext, type Signal, type StimulateOptions } from 'synaptrace';
import { deferred, failureOf, on, plugin, signal, turn } from '../support/engine.js';

afterEach(() => jest.useRealTimers());
jest.setTimeout(60_000);

/** A cycle gives up after this many hops, so that a test fails where it would hang. */
const FUEL = 500_000;
const again = (n: number) => (n < FUEL ? signal('go', n + 1) : undefined);

test.each<[string, () => any, StimulateOptions?]>([
  ['async dendrites', () => on('a', 'go', async (n) => again(n))],
  ['hops that wait for a slot', () => on('a', 'go', async (n) => again(n)).setConcurrency(1)],
  [
    'sync dendrites under an async onResponse',
    () => on('a', 'go', again),
    { async onResponse() {} },
  ],
])('a cycle of %s lets a timer abort it', async (_, part, options = {}) => {
  const controller = new AbortController();
  setTimeout(() => controller.abort('timer'), 1);
  const signals = [0, 0, 0].map((n) => signal('go', n));
  const run = new CNS([part()]).stimulate(signals, { ...options, abortSignal: controller.signal });
  expect((await failureOf(run)).cause).toBe('timer');
});

test.each<[string, (next: Signal, ctx: DendriteContext) => unknown]>([
  ['await', (next, ctx) => ctx.stimulate(next)],
  ['do not await', (next, ctx) => void ctx.cns.stimulate(next)],
])('hops that start the next run, and %s it, let a timer fire', async (_, start) => {
  const stopped = deferred<number>();
  let fired = false;
  setTimeout(() => (fired = true), 1);
  const last = on('last', 'next', async (n, ctx) => {
    await null;
    return fired || n === 100_000 ? stopped.resolve(n) : start(signal('go', n + 1), ctx);
  });
  const run = new CNS([on('first', 'go', (n) => signal('next', n)), last]).stimulate(
    signal('go', 0),
  );
  expect(await stopped.promise).toBeLessThan(100_000);
  await run;
});

test('a loop of short runs lets timers fire too', async () => {
  const cns = new CNS([on('a', 'go', async () => {})]);
  let fired = false;
  setTimeout(() => (fired = true), 1);
  for (let runs = 0; !fired && runs < FUEL; runs++) await cns.stimulate(signal('go'));
  expect(fired).toBe(true);
});

test.each([false, true])(
  'it first yields after 10,000 hops, with listeners: %p',
  async (observed) => {
    let hops = 0;
    const cns = new CNS([on('a', 'go', async () => (++hops < 15_000 ? signal('go') : null))]);
    if (observed) cns.addResponseListener(async () => {});
    const run = cns.stimulate(signal('go'));
    for (let microtasks = 0; microtasks < 100_000; microtasks++) await null;
    expect(hops).toBe(10_000);
    await run;
  },
);

test('a run of fewer than 2,000 hops never waits, whatever earlier turns did', async () => {
  const cns = new CNS([on('a', 'go', async (left) => (left ? signal('go', left - 1) : null))]);
  for (const earlier of [7000, 500, 9000]) {
    await cns.stimulate(signal('go', earlier));
    await turn().then(turn);
    cns.stimulate(signal('go', 1990));
    for (let microtasks = 0; microtasks < 10_000; microtasks++) await null;
    expect(cns.activeRuns).toBe(0);
  }
});

test('fake timers do not stop it, and each hop keeps its async context and its order', async () => {
  jest.useFakeTimers();
  const storage = new AsyncLocalStorage<number>();
  const order: number[] = [];
  const a = on(
    'a',
    'go',
    async ({ id, n }) => (
      order.push(storage.getStore()! === id ? id : -1),
      n < 12_000 ? signal('go', { id, n: n + 1 }) : null
    ),
  );
  const cns = new CNS([a]);
  cns.addResponseListener(plugin({}));
  await Promise.all(
    [0, 1].map((id) => storage.run(id, () => cns.stimulate(signal('go', { id, n: 1 })))),
  );
  storage.disable();
  expect([order.length, order.findIndex((id, i) => id !== i % 2), jest.getTimerCount()]).toEqual([
    24_000, -1, 0,
  ]);
});
