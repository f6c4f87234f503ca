import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { trace } from '@opentelemetry/api';
import { traceProvider, type SpanOptions } from 'synaptrace/tracing';
import {
  KINDS,
  describeBoth,
  exceptionOf,
  failed,
  on,
  signal,
  tick,
  us,
} from '../spans/support/index.js';

class Account {
  #balance = 10;
  get balance(): number {
    return this.#balance;
  }
  set balance(value: number) {
    this.#balance = value;
  }
  add(amount: number): number {
    return (this.#balance += amount);
  }
  async save(): Promise<number> {
    await tick();
    trace.getTracer('application').startSpan('UPDATE').end();
    return this.#balance;
  }
  *[Symbol.iterator]() {
    yield this.#balance;
  }
}

describeBoth('traceProvider', (setup) => {
  /** Runs `body` as a dendrite. What it throws, a failed `expect` too, fails the test. */
  async function inHop(body: () => unknown, options?: SpanOptions) {
    const t = setup([on('a', 'start', async () => void (await body()))], options);
    await t.cns.stimulate(signal('start'));
    await tick();
    return t.spans();
  }

  test('a call is a span under the hop, with `this`, private fields and sync returns', async () => {
    const account = traceProvider('account', new Account());
    const spans = await inHop(async () => {
      expect(account.add(5)).toBe(15);
      expect(await account.save()).toBe(15);
    });
    expect(spans.tree()).toEqual([
      'stimulate start',
      '  a start',
      '    account.add',
      '    account.save',
      '      UPDATE',
    ]);
    const [hop, add, save] = ['a start', 'account.add', 'account.save'].map((n) => spans.one(n));
    expect(save!.attributes).toEqual({ 'cns.provider': 'account' });
    const times = [hop!.startTime, add!.startTime, add!.endTime, save!.startTime, save!.endTime];
    expect([...times, hop!.endTime].map(us)).toEqual([...times, hop!.endTime].map(us).sort());
  });

  test('the stand-in reads, writes and lists like the provider, without spans', async () => {
    const real = Object.assign(new Account(), { owner: 'me' });
    const account = traceProvider('account', real);
    const spans = await inHop(() => {
      account.balance = 3;
      Object.defineProperty(account, 'note', { value: 'kept', configurable: true });
      expect([real.balance, account.balance, ...account]).toEqual([3, 3, 3]);
      expect(real).toHaveProperty('note', 'kept');
      expect({ ...account }).toEqual({ owner: 'me' });
      expect([account instanceof Account, 'add' in account]).toEqual([true, true]);
      expect(String(account)).toBe('[object Object]');
      expect(account.add).toBe(account.add);
    });
    expect(spans.all).toHaveLength(2);
  });

  test('a frozen object, a Map and a function can be providers', async () => {
    const frozen = traceProvider('frozen', Object.freeze({ one: () => 1 }));
    const cache = traceProvider('cache', new Map([['k', 2]]));
    const triple = traceProvider('triple', (n: number) => n * 3);
    const spans = await inHop(() =>
      expect([frozen.one(), cache.get('k'), triple(1), cache.size]).toEqual([1, 2, 3, 1]),
    );
    expect(spans.tree().slice(2)).toEqual(['    cache.get', '    frozen.one', '    triple']);
  });

  test('outside any span a call starts no trace', async () => {
    const t = setup([]);
    expect(traceProvider('account', new Account()).add(1)).toBe(11);
    expect((await t.spans()).all).toEqual([]);
  });

  const ways: [string, (thrown: unknown) => unknown][] = [
    [
      'a throw',
      (thrown) => {
        throw thrown;
      },
    ],
    ["an async method's rejection", async (thrown) => Promise.reject(thrown)],
    ["a plain method's rejection", (thrown) => sleep(1).then(() => Promise.reject(thrown))],
  ];
  test.each(ways)('%s fails the span, and reaches the caller as it is', async (_, fail) => {
    const service = traceProvider('service', { fail });
    const values = [new RangeError('no'), 'text', undefined];
    const spans = await inHop(async () => {
      for (const thrown of values) {
        await expect((async () => service.fail(thrown))()).rejects.toBe(thrown);
      }
    });
    const calls = spans.named('service.fail').filter(failed);
    expect(calls.map((span) => exceptionOf(span)['exception.message'])).toEqual([
      'no',
      'text',
      'undefined',
    ]);
    expect(calls[0]!.attributes['error.type']).toBe('RangeError');
    expect(failed(spans.one('a start'))).toBe(false);
  });

  test("the run's redact covers a provider's errors, after the provider's own", async () => {
    const redact = (text: string) => text.replaceAll('alpha', '*');
    const inner = traceProvider('inner', { fail: ways[0]![1] }, { redact });
    const outer = traceProvider('outer', { fail: () => inner.fail(new Error('alpha beta')) });
    const spans = await inHop(() => expect(outer.fail).toThrow('alpha beta'), {
      redact: (text) => text.replaceAll('beta', '#'),
    });
    expect(spans.one('inner.fail').status.message).toBe('* #');
    expect(spans.one('outer.fail').status.message).toBe('alpha #');
  });

  test('the caller gets the very promise, and a shared one ends the span of each call', async () => {
    const shared = Object.assign(sleep(5, 'ready'), { cancel() {} });
    const prototype: unknown = Object.getPrototypeOf(shared);
    const service = traceProvider('service', { connect: () => shared });
    const spans = await inHop(async () => {
      const [first, second] = [service.connect(), service.connect()];
      expect(first === shared && second === shared).toBe(true);
      expect(await first).toBe('ready');
    });
    expect(Object.getPrototypeOf(shared)).toBe(prototype);
    expect(spans.named('service.connect').map((span) => span.attributes)).toEqual(
      Array(2).fill({ 'cns.provider': 'service' }),
    );
  });

  test('awaits resume in the same order as without it', async () => {
    const real = { async first() {}, second: () => Promise.resolve() };
    async function order(service: typeof real): Promise<string[]> {
      const log: string[] = [];
      const note = async (name: string, promise: unknown) => log.push((await promise, name));
      await Promise.all([
        note('first', service.first()),
        note('second', service.second()),
        note('bystander', null),
      ]);
      return log;
    }
    await inHop(async () =>
      expect(await order(traceProvider('service', real))).toEqual(await order(real)),
    );
  });

  test('an async call that nobody awaits is still timed to its end', async () => {
    const account = traceProvider('account', new Account());
    const spans = await inHop(() => void account.save());
    expect(us(spans.one('account.save').endTime)).toBeGreaterThan(us(spans.one('a start').endTime));
    expect(spans.one('account.save').attributes['cns.span.incomplete']).toBeUndefined();
  });

  test('a lazy query is not run, and a span that cannot see the end says so', async () => {
    const run = jest.fn();
    class Query extends Promise<void> {
      override then = run;
    }
    class Lazy extends Promise<void> {}
    Lazy.prototype.then = run;
    const db = traceProvider('db', {
      builder: () => ({ then: run }),
      own: () => new Query(() => {}),
      inherited: () => new Lazy(() => {}),
      dropped: () => sleep(1),
    });
    const spans = await inHop(() => void Object.values(db).map((method) => method()));
    expect(run).not.toHaveBeenCalled();
    expect(spans.all.filter((span) => span.attributes['cns.span.incomplete'])).toHaveLength(4);
  });

  test('times keep their microseconds after the wall clock has jumped', async () => {
    const realNow = Date.now.bind(Date);
    const clock = jest.spyOn(Date, 'now').mockImplementation(() => realNow() + 3_600_000);
    const account = traceProvider('account', new Account());
    const spans = await inHop(() => Array.from({ length: 20 }, () => account.add(1)));
    clock.mockRestore();
    const starts = spans.named('account.add').map((span) => us(span.startTime));
    expect(starts.filter((start) => start % 1000).length).toBeGreaterThan(15);
    expect(starts[0]! / 1000 - Date.now()).toBeGreaterThan(3_500_000);
  });
});

test.each(KINDS)('the process sees the same unhandled rejections, under %s()', async (kind) => {
  const script = join(__dirname, 'fixtures/rejections.ts');
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', script, kind]);
  const unhandled = ['async, dropped', 'async, then without catch', 'plain, dropped'];
  expect(JSON.parse(stdout)).toEqual({ bare: unhandled, traced: unhandled, spans: 2008 });
});

test.each([
  [[{}, {}], 'traceProvider: name must be a non-empty string, got an object.'],
  [['db', undefined], 'traceProvider: provider must be an object, got undefined.'],
])('traceProvider refuses %j', (args, message) => {
  expect(() => Reflect.apply(traceProvider, null, args)).toThrow(message);
});
