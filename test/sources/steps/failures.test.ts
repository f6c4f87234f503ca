// What a failed step counts as, and when it is reported.
import { Registry } from 'prom-client';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { scrape } from '../../metrics/support/index.js';
import { skipTime } from '../../support/clock.js';
import { deferred, never, throwing, turn } from '../../support/engine.js';
import { observed, thrownBy } from './support/index.js';

const declined = new Error('Declined.');

test('a failed step is handled if its flow succeeds, and keeps its true times', async () => {
  const { step, flow, tree, heard } = observed();
  const charge = step('charge', async () => Promise.reject(declined));
  await flow('checkout', async () => {
    await charge().catch(() => {});
    expect(tree()).toEqual(['checkout unfinished', '  charge unfinished']);
    skipTime(5000);
  })();
  expect(tree()).toEqual(['checkout', '  charge handled']);
  const [{ run, hops }] = heard;
  expect(hops[0].error).toBe(declined);
  expect(run.endedAt - hops[0].endedAt).toBeGreaterThanOrEqual(5000);
});

test('every failed step is an error if its flow fails', async () => {
  const { step, flow, tree, heard } = observed();
  const cache = step('cache', throwing(new Error('Miss.')));
  const charge = step('charge', throwing(declined));
  await thrownBy(flow('checkout', async () => (await thrownBy(cache), charge())));
  expect(tree()).toEqual(['checkout error', '  cache error', '  charge error']);
  expect(heard[0].run.error).toBe(declined);
});

test.each([declined, 'text', undefined])(
  'a thrown %p that passes through nested steps counts once, on the innermost',
  async (value) => {
    const { step, flow, tree } = observed();
    const inner = step('inner', async () => Promise.reject(value));
    const middle = step('middle', () => inner());
    const outer = step('outer', async () => await middle());
    await thrownBy(flow('failed', outer));
    await flow('caught', () => thrownBy(outer))();
    expect(tree()).toEqual([
      ...['failed error', '  outer aborted', '    middle aborted', '      inner error'],
      ...['caught', '  outer aborted', '    middle aborted', '      inner handled'],
    ]);
  },
);

test('a step that throws a new error has a failure of its own', async () => {
  const { step, flow, tree } = observed();
  const inner = step('inner', throwing(declined));
  const outer = step('outer', async () => Promise.reject(new Error(`${await thrownBy(inner)}`)));
  await thrownBy(flow('run', outer));
  expect(tree()).toEqual(['run error', '  outer error', '    inner error']);
});

test('one error object that is thrown again and again counts each time', async () => {
  const { step, flow, tree } = observed();
  const attempt = step('attempt', throwing(declined));
  const retry = step('retry', async () => (await thrownBy(attempt), attempt()));
  await thrownBy(flow('run', async () => (await thrownBy(retry), attempt())));
  expect(tree()).toEqual([
    'run error',
    '  retry aborted',
    '    attempt error',
    '    attempt error',
    '  attempt error',
  ]);
});

test("a flow's own error fails its run, and no step", async () => {
  const { step, flow, tree, heard } = observed();
  const load = step('load', () => {});
  await thrownBy(flow('run', () => (load(), Promise.reject(declined))));
  expect(tree()).toEqual(['run error', '  load']);
  expect(heard[0].run.error).toBe(declined);
});

test('each error is logged once, whether a step or the flow itself threw it', async () => {
  const { app, step, flow } = observed();
  const logger = { info: jest.fn(), warn: jest.fn(), error: jest.fn() };
  app.addResponseListener(logging(logger));
  const pay = step('pay', step('charge', throwing(declined)));
  await thrownBy(flow('passes', pay));
  await thrownBy(flow('own', throwing(new Error('Mine.'))));
  await flow('catches', () => thrownBy(pay))();
  const lines = (level: 'warn' | 'error') =>
    logger[level].mock.calls.map((all) => JSON.stringify(all));
  expect(lines('error')).toEqual([
    expect.stringMatching(/charge.*Declined|Declined.*charge/),
    expect.stringContaining('Mine.'),
  ]);
  expect(lines('warn')).toEqual([expect.stringContaining('Declined.')]);
});

test('a step that hangs does not hold back the failure of its flow', async () => {
  const { step, flow, tree } = observed();
  const slow = deferred();
  const [wait, hang] = [() => slow.promise, never].map((fn) => step('wait', async () => fn()));
  const charge = step('charge', async () => Promise.reject(declined));
  await thrownBy(flow('run', () => Promise.all([wait(), hang(), charge()])));
  const expected = ['run error', '  wait aborted', '  wait aborted', '  charge error'];
  expect(tree()).toEqual(expected);
  slow.resolve();
  await turn();
  expect(tree()).toEqual(expected);
});

test('the branches that outlive a failed flow count as hops, and do not dilute its failure', async () => {
  const { app, step, flow } = observed();
  const registry = new Registry();
  app.addResponseListener(metrics({ registry }));
  const load = step('load', async (id: number) => (id ? await turn() : Promise.reject(declined)));
  const save = step('save', async (id: number) => id > 1 || Promise.reject(declined));
  const poll = step('poll', () => {});
  const later = deferred();
  const run = flow('import', async () => {
    void later.promise.then(poll);
    await Promise.all([0, 1, 2, 3].map(async (id) => (await load(id), await save(id))));
  });
  await thrownBy(run);
  await turn();
  const counts = async (name: string, labels = {}) => {
    const scraped = await scrape(registry);
    return ['ok', 'error'].map((outcome) => scraped.sum(name, { ...labels, outcome }));
  };
  expect(await counts('cns_hops_total', { neuron: 'save' })).toEqual([2, 1]);
  expect(await counts('cns_stimulations_total')).toEqual([0, 1]);

  // A timer that the flow has left behind is work of its own.
  skipTime(30_000);
  later.resolve();
  await turn();
  expect(await counts('cns_stimulations_total')).toEqual([1, 1]);
});

test('a step that fails after its flow has succeeded is handled', async () => {
  const { step, flow, tree } = observed();
  const email = step('email', async () => (await turn(), Promise.reject(declined)));
  await Promise.all(flow('order', () => [thrownBy(email)])());
  expect(tree()).toEqual(['order', '  email handled']);
});

test('a long flow holds back at most 1,000 failures', () => {
  const { step, flow, heard } = observed();
  const poll = step('poll', throwing(declined));
  flow('loop', () => {
    for (let i = 0; i < 1200; i++) expect(poll).toThrow();
    expect(heard[0].ended.size).toBe(200);
  })();
  expect(heard[0].hops.filter(({ outcome }) => outcome === 'handled')).toHaveLength(1200);
});
