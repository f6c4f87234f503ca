// Which run and which parent a call belongs to.
import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { steps } from 'synaptrace/steps';
import { collector, deferred, turn } from '../../support/engine.js';
import { observed } from './support/index.js';

test('steps nest, run in parallel and recurse', async () => {
  const { step, flow, tree } = observed();
  const load = step('load', turn);
  const walk: (depth: number) => Promise<void> = step('walk', async (depth: number) => {
    await load();
    if (depth) await walk(depth - 1);
  });
  const format = step('format', () => 'text');
  await flow('report', async () => {
    await Promise.all([walk(1), walk(0)]);
    format();
  })();
  expect(tree()).toEqual([
    'report',
    '  walk',
    '    load',
    '    walk',
    '      load',
    '  walk',
    '    load',
    '  format',
  ]);
});

test('interleaved flows keep their own steps, and each hop has its first argument', async () => {
  const { step, flow, heard } = observed();
  const work = step('work', async (_id: number, _more?: string) => await turn());
  const run = flow('run', async (id: number) => {
    await work(id, 'more');
    await work(id);
  });
  await Promise.all([run(1), run(2)]);
  expect(heard.map(({ hops }) => hops.map(({ input }) => input.payload))).toEqual([
    [1, 1],
    [2, 2],
  ]);
});

test('a step outside any flow is a run of its own', async () => {
  const { step, tree } = observed();
  const inner = step('inner', () => {});
  await step('outer', async () => inner())();
  expect(tree()).toEqual(['outer', '  outer', '    inner']);
});

test('a flow inside a flow is a run of its own, and the outer one goes on after it', async () => {
  const { step, flow, tree } = observed();
  const work = step('work', turn);
  const inner = flow('inner', async () => await work());
  await flow('outer', async () => {
    await inner();
    await work();
  })();
  expect(tree()).toEqual(['outer', '  work', 'inner', '  work']);
});

test("the calls of two sources nest without entering each other's runs", async () => {
  const [a, b] = [observed(), observed()];
  const leaf = a.step('leaf', () => {});
  const library = b.flow(
    'library',
    b.step('part', async () => leaf()),
  );
  await a.flow('app', a.step('use', library))();
  expect(a.tree()).toEqual(['app', '  use', '    leaf']);
  expect(b.tree()).toEqual(['library', '  part']);
});

describe('work that outlives its flow', () => {
  test('a running step keeps the run open, and the run ends when the flow did', async () => {
    const { step, flow, tree, heard } = observed();
    const sent = deferred();
    const log = step('log', () => {});
    const email = step('email', async () => (await sent.promise, log()));
    await flow('order', async () => void email())();
    await turn();
    expect(tree()).toEqual(['order unfinished', '  email unfinished']);
    sent.resolve();
    await turn();
    expect(tree()).toEqual(['order', '  email', '    log']);
    const [{ run, hops }] = heard;
    expect(run.endedAt).toBeLessThan(hops[0].endedAt);
  });

  test('a step that a timer calls after the flow is a run of its own', async () => {
    const { step, flow, tree } = observed();
    const poll = step('poll', () => {});
    flow('start', () => void setImmediate(poll))();
    await turn();
    expect(tree()).toEqual(['start', 'poll', '  poll']);
  });

  test('a step that a finished step left to a timer joins the flow while that runs', async () => {
    const { step, flow, tree } = observed();
    const late = step('late', () => {});
    const schedule = step('schedule', () => void setImmediate(late));
    await flow('run', async () => (schedule(), await turn()))();
    expect(tree()).toEqual(['run', '  schedule', '    late']);
  });

  test("an event's listener belongs to the flow that emits it", () => {
    const { step, flow, tree } = observed();
    const events = new EventEmitter();
    const notify = step('notify', () => {});
    flow('subscribe', () => events.on('paid', notify))();
    flow('pay', () => events.emit('paid'))();
    expect(tree()).toEqual(['subscribe', 'pay', '  notify']);
  });
});

describe('generators and streams', () => {
  test('a generator is one hop, from its first `next` to its end, with its steps below', async () => {
    const { step, flow, tree } = observed();
    const load = step('load', async (page: number) => page);
    const use = step('use', (_page: number) => {});
    const pages = step('pages', async function* () {
      yield await load(1);
      yield await load(2);
    });
    await flow('export', async () => {
      pages();
      for await (const page of pages()) use(page);
    })();
    expect(tree()).toEqual(['export', '  pages', '    load', '    load', '  use', '  use']);
  });

  test('a generator gets the values, `return` and `throw` that it would get', () => {
    const { step, tree } = observed();
    const cleanUp = jest.fn();
    const echo = step('echo', function* (): Generator<unknown, void, unknown> {
      try {
        for (let value; ;) value = yield value;
      } finally {
        cleanUp();
      }
    });
    const [left, broken, unread] = [echo(), echo(), echo()];
    expect([left.next(), left.next(5), left.return()].map(({ value }) => value)).toEqual([
      undefined,
      5,
      undefined,
    ]);
    broken.next();
    expect(() => broken.throw(new Error('Stop.'))).toThrow('Stop.');
    expect([unread.return().done, unread.next().done]).toEqual([true, true]);
    expect(cleanUp).toHaveBeenCalledTimes(2);
    expect(tree()).toEqual(['echo', '  echo', 'echo error', '  echo error']);
  });

  test('a flow may be a generator, and fails when its body does', async () => {
    const { step, flow, tree } = observed();
    const read = step('read', async (ok: boolean) => ok || Promise.reject(new Error('Cut.')));
    const lines = flow('lines', async function* () {
      yield await read(true);
      yield await read(false);
    });
    await expect(Readable.from(lines()).toArray()).rejects.toThrow('Cut.');
    expect(tree()).toEqual(['lines error', '  read', '  read error']);
  });

  test('a stream is a value: the step ends as it returns one, and nothing is read', () => {
    const { step, tree } = observed();
    const stream = step('open', () => Readable.from(['a']))();
    expect(tree()).toEqual(['open', '  open']);
    expect(stream.readableFlowing).toBeNull();
  });

  test('a thenable ends its step at once, as incomplete, with one warning', () => {
    const { step, heard, warnings } = observed();
    const find = step('find', () => ({ then() {} }));
    void [find(), find()];
    expect(heard.map(({ hops }) => hops[0].incomplete)).toEqual([true, true]);
    expect(warnings()).toEqual([expect.stringMatching(/the end of "find".*an async function/)]);
  });
});

describe('listeners that come and go', () => {
  test('a step that was declared before the first listener is observed', () => {
    const app = steps();
    const work = app.step('work', () => {});
    work();
    const { listener, responses } = collector();
    const off = app.addResponseListener(listener);
    work();
    off();
    work();
    expect(responses.map(({ hop }) => hop?.neuron)).toEqual(['work']);
  });

  test('removing the last listener leaves a running flow unharmed', async () => {
    const { step, flow, off } = observed();
    const work = step('work', async (n: number) => (await turn(), n + 1));
    const result = flow('run', async () => await work(await work(1)))();
    off();
    off();
    expect(await result).toBe(3);
  });

  test("removing one source's listener leaves another source's steps nested", async () => {
    const [gone, { step, flow, tree }] = [observed(), observed()];
    const work = step('work', () => {});
    const result = flow('run', async () => (await turn(), work()))();
    gone.off();
    await result;
    expect(tree()).toEqual(['run', '  work']);
  });
});
