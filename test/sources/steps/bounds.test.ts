// What keeps the series and the memory of steps bounded.
import { Registry } from 'prom-client';
import { metrics } from 'synaptrace/metrics';
import { steps, type StepsOptions } from 'synaptrace/steps';
import { realTimeout } from '../../../plugins/common/timers.js';
import { until } from '../../backends/wait.js';
import { scrape } from '../../metrics/support/index.js';
import { endpoint, tracked } from '../../node/support/index.js';
import { never, turn } from '../../support/engine.js';
import { collected, gc } from '../../support/gc.js';
import { observed } from './support/index.js';

// The wait for a step runs in real time, so its test watches the timer.
jest.mock('../../../plugins/common/timers.js', () => {
  const timers = jest.requireActual('../../../plugins/common/timers.js');
  return { ...timers, realTimeout: jest.fn(timers.realTimeout) };
});

function measured(options?: StepsOptions) {
  const source = observed(options);
  const registry = new Registry();
  source.app.addResponseListener(metrics({ registry }));
  return { ...source, read: () => scrape(registry) };
}

describe('names', () => {
  test('names that are made at run time stop adding series, and every call is counted', async () => {
    const { step, flow, read, warnings } = measured({ maxNames: 5 });
    let calls = 0;
    const callMany = (count: number) => {
      for (const end = calls + count; calls < end; calls++)
        flow(`order ${calls}`, () => step(`user ${calls}`, () => {})())();
    };
    callMany(20);
    const { length } = (await read()).lines;
    callMany(2000);
    const after = await read();
    expect(after.lines).toHaveLength(length);
    expect(after.sum('cns_hops_total', { neuron: '_other' })).toBe(2015);
    expect(after.sum('cns_stimulations_total', { collateral: '_other' })).toBe(2015);
    expect(warnings()).toEqual([
      expect.stringMatching(/5 names of flows, so "order 5".*raise maxNames/),
      expect.stringMatching(/5 names of steps, so "user 5".*raise maxNames/),
    ]);
  });

  test('pairs of a step and a flow are bounded too, and a step keeps its name', async () => {
    const { step, flow, read, warnings } = measured({ maxNames: 10 });
    const all = Array.from({ length: 10 }, (_, i) => step(`step ${i}`, () => {}));
    for (let i = 0; i < 10; i++) flow(`flow ${i}`, () => all.forEach((each) => each()))();
    const scraped = await read();
    expect(scraped.all('cns_hops_total', { outcome: 'ok' })).toHaveLength(40 + 10);
    expect(scraped.sum('cns_hops_total', { neuron: 'step 9' })).toBe(10);
    expect(warnings()).toEqual([expect.stringContaining('40 pairs of a step and a flow')]);
  });

  test('wrapping again under a name shares its series, however long or odd the name', async () => {
    const { step, read, warnings } = measured({ maxNames: 2 });
    for (let i = 0; i < 50; i++) {
      step(`"a\\b\n${'x'.repeat(200)}${i}`, () => {})();
      step(`half ${String.fromCharCode(0xd800 + i)}`, () => {})();
    }
    const lines = (await read()).all('cns_hops_total', { outcome: 'ok' });
    expect(lines.map(({ value }) => value)).toEqual([50, 50]);
    expect(lines[0].labels.neuron).toHaveLength(128);
    expect(warnings()).toEqual([]);
  });

  test("a flow's counters exist before its first call, so that a first failure is an increase", async () => {
    const { flow, read } = measured();
    flow('refund', () => {});
    const labels = { collateral: 'refund', outcome: 'error' };
    expect((await read()).sum('cns_stimulations_total', labels)).toBe(0);
  });
});

describe('runs that would stay open', () => {
  test('a run waits 30 s for a step that outlives its flow, and then says so', () => {
    const { step, flow, tree, warnings } = observed();
    const poll = step('poll', async () => await never());
    flow('start', () => void poll())();
    const [timeUp, ms] = jest.mocked(realTimeout).mock.lastCall!;
    expect([ms, tree()[0]]).toEqual([30_000, 'start unfinished']);
    timeUp();
    expect(tree()).toEqual(['start', '  poll aborted']);
    expect(warnings()).toEqual([
      expect.stringMatching(/"poll" was still running.*flow\(\) of its/),
    ]);
  });

  test('a generator that is dropped halfway ends its run', async () => {
    const { step, tree } = observed();
    const count = step('count', function* () {
      for (;;) yield;
    });
    count().next();
    await until(() => (gc(), tree()[0] === 'count'), { timeoutMs: 5000 });
    expect(tree()).toEqual(['count', '  count']);
  });

  test('flows at the very end of the stack leave the gauges at zero', async () => {
    const app = steps({ onListenerError() {} });
    const registry = new Registry();
    app.addResponseListener(metrics({ registry }));
    const run = app.flow(
      'run',
      app.step('leaf', () => {}),
    );
    run();
    // Calls the flow with every amount of stack left, from none upwards.
    let calls = 0;
    const dive = (): void => {
      try {
        dive();
      } catch {
        // The end of the stack.
      }
      if (calls++ < 2000) run();
    };
    dive();
    const scraped = await scrape(registry);
    expect(scraped.sum('cns_stimulations_total')).toBeGreaterThan(1000);
    expect(scraped.sum('cns_active_stimulations')).toBe(0);
    expect(scraped.sum('cns_queue_length')).toBe(0);
  });

  test('an endless recursion through a flow leaves the gauges at zero', async () => {
    const { flow, read } = measured();
    const below = (frames: number): unknown => (frames ? [below(frames - 1)] : again());
    const again = flow('again', () => below(300));
    for (let frames = 0; frames < 300; frames += 30)
      expect(() => below(frames)).toThrow('Maximum call stack size exceeded');
    const scraped = await read();
    expect(scraped.sum('cns_stimulations_total', { outcome: 'error' })).toBeGreaterThan(10);
    expect(scraped.sum('cns_active_stimulations')).toBe(0);
  });
});

describe('under observe(), an argument is not kept', () => {
  async function source() {
    const app = steps();
    await endpoint();
    await tracked(app);
    return app;
  }
  const callWithObject = (fn: (argument: object) => unknown) => {
    const argument = {};
    fn(argument);
    return new WeakRef(argument);
  };

  test('by a step that has ended, while its flow goes on', async () => {
    const { step, flow } = await source();
    const work = step('work', async (_argument: object) => {});
    await flow('run', () => collected(callWithObject(work)))();
  });

  test('by a timer that a step started', async () => {
    const { step, flow } = await source();
    let timer: NodeJS.Timeout | undefined;
    const start = step('start', (_argument: object) => void (timer = setInterval(turn, 1000)));
    await collected(callWithObject(flow('run', start))).finally(() => clearInterval(timer));
  });

  test('by a flow that nothing can ever finish', async () => {
    const { step, flow } = await source();
    const hang = step('hang', async (_argument: object) => await never());
    await collected(callWithObject(flow('run', hang)));
  });
});
