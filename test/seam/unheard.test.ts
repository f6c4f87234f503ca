import { format } from 'node:util';
import fc from 'fast-check';
import pino from 'pino';
import { Registry } from 'prom-client';
import { CNS, type Listener, type StimulateOptions } from 'synaptrace';
import { batch } from 'synaptrace/batch';
import { toQueue } from 'synaptrace/bullmq';
import { inspector } from 'synaptrace/inspector';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { recorder } from 'synaptrace/recorder';
import { tracing } from 'synaptrace/tracing';
import winston from 'winston';
import { logListener } from '../../plugins/logging/lines/index.js';
import { capture, output } from '../logging/support/index.js';
import { deferred, never, on, plugin, signal, throwing, timeoutError } from '../support/engine.js';

let printed: string[];
let clock = Date.now();
const cleanUps: (() => unknown)[] = [];

beforeEach(() => {
  printed = [];
  // Each test starts in a new window of the rate limit.
  jest.useFakeTimers({ now: (clock += 3_600_000), doNotFake: ['nextTick', 'setImmediate'] });
  jest.spyOn(console, 'error').mockImplementation((...all) => void printed.push(format(...all)));
  jest.spyOn(console, 'warn').mockImplementation(() => {});
});
afterEach(async () => {
  await lines();
  jest.useRealTimers();
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  jest.restoreAllMocks();
});

async function lines(): Promise<string[]> {
  await jest.advanceTimersByTimeAsync(1100);
  return printed;
}
const runLines = () => printed.filter((line) => line.startsWith('[synaptrace] Run '));
const leftOut = () =>
  printed.reduce((sum, line) => sum + Number(/(\d+) more failure/.exec(line)?.[1] ?? 0), 0);

/** The neurons `a` and `b` do the work that their signal holds. `run` gives it to `a`. */
function graph(...listeners: Listener[]) {
  const neurons = ['a', 'b'].map((name) => on(name, name, (work) => work()));
  const cns = new CNS(neurons, { onListenerError() {} });
  for (const listener of listeners) cns.addResponseListener(listener);
  const run = (work: () => unknown, options?: StimulateOptions) =>
    cns.stimulate(signal('a', work), options);
  const fail = (message = 'broken') => run(throwing(new Error(message)));
  function passDeadline(work: () => unknown = never, reason: unknown = timeoutError()) {
    const controller = new AbortController();
    const started = run(work, { abortSignal: controller.signal });
    controller.abort(reason);
    return started;
  }
  return { cns, run, fail, passDeadline };
}

type Redact = (text: string, key: string) => string;

function recording(redact?: Redact) {
  const exporter = { export: (_: unknown, done: any) => done({ code: 0 }), async shutdown() {} };
  const made = recorder({ exporter, redact });
  cleanUps.push(() => made.shutdown());
  return made;
}

const REDACTING: Record<string, (cns: CNS, redact?: Redact) => unknown> = {
  tracing: (cns, redact) => cns.addResponseListener(tracing({ redact })),
  recorder: (cns, redact) => cns.addResponseListener(recording(redact)),
  async inspector(cns, redact) {
    cleanUps.push((await inspector(cns, { port: 0, redact })).close);
  },
  'a logger that is off': (cns, redact) =>
    cns.addResponseListener(logging(pino({ level: 'silent' }), { redact })),
  'log records': (cns, redact) =>
    cns.addResponseListener(logListener('push', { enabled: () => true, write() {} }, { redact })),
};
const SHIPPED: typeof REDACTING = {
  ...REDACTING,
  'no plugin': () => {},
  metrics: (cns) => cns.addResponseListener(metrics({ registry: new Registry() })),
  batch(cns) {
    const made = batch(() => {});
    cleanUps.push(() => made.shutdown());
    cns.addResponseListener(made);
  },
};

describe.each(Object.keys(SHIPPED))('under %s', (name) => {
  test('a failed run and a passed deadline that nobody awaits are each printed once', async () => {
    const { cns, fail, passDeadline } = graph();
    await SHIPPED[name](cns);
    fail();
    passDeadline();
    expect(await lines()).toEqual([
      expect.stringMatching(/^\[synaptrace\] Run ".+" failed\..* Error: broken\n +at /),
      expect.stringContaining('The run passed its deadline. Running: "a" on "a".'),
    ]);
  });

  test('nothing is printed of runs that are awaited, heard or only aborted', async () => {
    const { cns, run, fail, passDeadline } = graph();
    await SHIPPED[name](cns);
    await fail().catch(() => {});
    passDeadline().catch(() => {});
    passDeadline(async () => {}, new Error('paused'));
    run(throwing(new Error('heard')), { onResponse() {} });
    cns.addResponseListener(plugin({ responses: false }));
    fail();
    passDeadline();
    expect(await lines()).toEqual([]);
  });
});

test('a shipped plugin that is given as onResponse hides nothing', async () => {
  graph().run(throwing(new Error('broken')), { onResponse: metrics({ registry: new Registry() }) });
  expect(await lines()).toHaveLength(1);
});

test('a job that toQueue cannot send is printed', async () => {
  const queue = { name: 'mail', add: () => Promise.reject(new Error('Redis refused')) };
  const collaterals = on('n', 'in').dendrites.map(({ collateral }) => collateral);
  new CNS([toQueue('out', { queue: queue as any, collaterals })]).stimulate(signal('in'));
  expect(await lines()).toEqual([expect.stringContaining('Redis refused')]);
});

test('a run that ends after its deadline is printed again only for another error', async () => {
  const { passDeadline } = graph(metrics({ registry: new Registry() }));
  passDeadline(async () => {});
  expect(await lines()).toHaveLength(1);
  passDeadline(() => Promise.reject(new Error('late')));
  expect((await lines()).slice(1)).toEqual([
    expect.stringContaining('deadline'),
    expect.stringContaining('Error: late'),
  ]);
});

test('the line has the id of the trace, and none without an SDK', async () => {
  let traceId = '';
  const write = (_level: string, _message: string, line: any) => (traceId = line.trace_id);
  graph(recording(), logListener('push', { enabled: () => true, write }, {})).fail();
  graph(tracing()).fail();
  expect(await lines()).toEqual([
    expect.stringContaining(`failed. Its trace is ${traceId}. Error: broken`),
    expect.stringContaining('failed. Error: broken'),
  ]);
  expect(traceId).toMatch(/^[\da-f]{32}$/);
});

describe('beside logging()', () => {
  const withError = (error: () => unknown) => ({ info() {}, warn() {}, error });
  const toStream = (options = {}) =>
    new winston.transports.Stream({ stream: output().stream, ...options });

  test.each(['pino', 'winston', 'console'])('what %s has written is not printed', async (name) => {
    const { logger, lines: logged } = capture(name);
    const { cns, run, fail, passDeadline } = graph(logging(logger), tracing());
    fail();
    passDeadline(async () => {});
    cns.stimulate(['a', 'b'].map((each) => signal(each, throwing(new Error(each)))));
    run(() => {}, { allowName: throwing(new Error('outside any hop')) });
    graph().run(throwing(new Error('own')), { onResponse: logging(logger) });
    expect(await lines()).toEqual([]);
    expect(logged()).toHaveLength(6);
  });

  test.each<[string, () => any]>([
    ['is at a higher level', () => pino({ level: 'fatal' })],
    ['is silent', () => winston.createLogger({ silent: true, transports: [toStream()] })],
    [
      'has silent transports',
      () => winston.createLogger({ transports: toStream({ silent: true }) }),
    ],
    ['throws', () => withError(throwing(new Error('disk full')))],
    ['rejects', () => withError(() => Promise.reject(new Error('disk full')))],
  ])('a logger that %s hides nothing, unless another has written it', async (_, make) => {
    const { cns, fail, passDeadline } = graph(logging(make()));
    fail();
    passDeadline();
    expect(await lines()).toHaveLength(2);
    cns.addResponseListener(logging(withError(async () => {})));
    fail();
    expect(await lines()).toHaveLength(2);
  });

  test('a run is printed if the logger was removed before its second failure', async () => {
    const { cns } = graph();
    const off = cns.addResponseListener(logging(capture().logger));
    const second = deferred();
    cns.stimulate([signal('a', throwing(new Error('first'))), signal('b', () => second.promise)]);
    off();
    second.reject(new Error('second'));
    expect(await lines()).toEqual([expect.stringContaining('Error: second')]);
  });
});

describe('redact', () => {
  const hide: Redact = (text) => text.replaceAll('hunter2', '[hidden]');
  function secretError(): Error {
    const members = [new TypeError('member hunter2'), 'text hunter2', { token: 'hunter2' }];
    const error = new Error('top hunter2', { cause: new AggregateError(members, 'all hunter2') });
    return Object.assign(error, { name: 'hunter2Error', config: { password: 'hunter2' } });
  }

  test.each(Object.keys(REDACTING))(
    'of %s covers all that is printed of an error',
    async (name) => {
      const { cns, run, passDeadline } = graph(metrics({ registry: new Registry() }));
      await REDACTING[name](cns, hide);
      run(throwing(secretError()));
      passDeadline(never, new DOMException('late hunter2', 'TimeoutError'));
      const text = (await lines()).join('\n');
      expect(text).not.toContain('hunter2');
      for (const part of ['top', 'all', 'member', 'text', 'late'])
        expect(text).toContain(`${part} [hidden]`);
      expect(text).toMatch(/\n +at secretError /);
    },
  );

  test('of several plugins are all applied, each once', async () => {
    const mark: Redact = (text) => text.replace('top', 'top!');
    graph(tracing({ redact: mark }), tracing({ redact: hide }), recording(mark)).fail(
      'top hunter2',
    );
    expect(await lines()).toEqual([expect.stringContaining('Error: top! [hidden]\n')]);
  });

  test('applies if its plugin came or went while the run was under way', async () => {
    const { cns, run } = graph();
    const work = deferred();
    const off = cns.addResponseListener(tracing({ redact: hide }));
    run(() => work.promise);
    off();
    cns.addResponseListener(tracing({ redact: (text) => text.replace('4242', '[card]') }));
    work.reject(new Error('hunter2 4242'));
    expect(await lines()).toEqual([expect.stringContaining('Error: [hidden] [card]\n')]);
  });

  test.each<[string, any]>([
    ['throws', throwing(new Error('no'))],
    ['is async', async (text: string) => text],
    ['rewrites only messages', (text: string, key: string) => (/message/.test(key) ? '' : text)],
  ])('that %s lets no message through', async (_, redact) => {
    graph(tracing({ redact })).fail('hunter2\n    at hunter2');
    expect(await lines()).toEqual([expect.not.stringContaining('hunter2')]);
  });
});

describe('a flood', () => {
  test('gives a few lines and an exact count, for one timer', async () => {
    const { fail } = graph();
    for (let i = 0; i < 5000; i++) fail();
    expect(jest.getTimerCount()).toBe(1);
    expect(await lines()).toHaveLength(6);
    expect(leftOut()).toBe(4995);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('that lasts is counted once a second, and shown again every ten', async () => {
    const { fail } = graph();
    for (let i = 0; i < 1500; i++) {
      fail();
      await jest.advanceTimersByTimeAsync(10);
    }
    await lines();
    expect([runLines().length, leftOut()]).toEqual([10, 1490]);
    expect(printed.length).toBeLessThanOrEqual(10 + 17);
  });

  test.each<[string, (i: number) => string]>([
    ['one message', () => 'HTTP 500'],
    ['messages with ids', (i) => `order a${i}-f not found`],
  ])('of %s hides no other error of its neuron', async (_, message) => {
    const { fail } = graph();
    for (let i = 0; i < 3000; i++) fail(message(i));
    fail('HTTP 404 from the bank');
    expect((await lines()).join()).toContain('HTTP 404 from the bank');
  });

  test('of ever new messages hides no other class or neuron', async () => {
    const { cns, run, fail } = graph();
    for (let i = 0; i < 500; i++) fail(`${i}`.replace(/\d/g, (digit) => 'abcdefghij'[+digit]));
    run(throwing(new TypeError('other class')));
    cns.stimulate(signal('b', throwing(new Error('other neuron'))));
    expect((await lines()).join()).toMatch(/other class.*other neuron/s);
    expect(runLines()).toHaveLength(22);
  });

  test('of runs that are all awaited afterwards prints nothing', async () => {
    const { fail } = graph();
    await Promise.allSettled(Array.from({ length: 5000 }, () => fail()));
    expect(await lines()).toEqual([]);
  });

  test('of any mix has each failure that nobody awaits either printed or counted', async () => {
    const burst = fc.record({
      message: fc.string({ maxLength: 3 }),
      size: fc.integer({ min: 1, max: 700 }),
      awaited: fc.boolean(),
      pauseMs: fc.constantFrom(0, 0, 1, 900, 11_000),
    });
    const holds = fc.asyncProperty(fc.array(burst, { maxLength: 6 }), async (bursts) => {
      printed = [];
      const { run } = graph();
      let unawaited = 0;
      for (const { message, size, awaited, pauseMs } of bursts) {
        const work = throwing(new Error(message));
        const runs = Array.from({ length: size }, () => run(work));
        if (awaited) await Promise.allSettled(runs);
        else unawaited += size;
        if (pauseMs) await jest.advanceTimersByTimeAsync(pauseMs);
      }
      await lines();
      expect(runLines().length + leftOut()).toBe(unawaited);
    });
    await fc.assert(holds, { seed: 14, numRuns: 25 });
    clock = Date.now();
  });
});

test('a timer that was dropped with the fake timers silences no later failure', async () => {
  const { fail } = graph();
  fail().catch(() => {});
  jest.useRealTimers();
  jest.useFakeTimers({ now: clock });
  fail();
  expect(await lines()).toHaveLength(1);
});
