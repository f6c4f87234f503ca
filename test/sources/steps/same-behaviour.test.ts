// A wrapped function behaves as it did, whether or not anybody listens.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify, types } from 'node:util';
import { steps } from 'synaptrace/steps';
import { typeTests, refused } from '../../support/compile.js';
import { plugin, throwing, turn } from '../../support/engine.js';
import { observed, thrownBy } from './support/index.js';

const wrappers = {
  'an observed step': () => observed().step,
  'an observed flow': () => observed().flow,
  'a step with no listener': () => steps().step,
};

describe.each(Object.entries(wrappers))('%s', (_title, create) => {
  let wrap: ReturnType<typeof create>;
  beforeEach(() => void (wrap = create()));

  test("keeps the function's name, length, kind, text and properties", () => {
    const handler = Object.assign(async function onError(_a, _b, _c, _d) {}, { retries: 3 });
    const wrapped = wrap('other name', handler);
    expect([wrapped.name, wrapped.length, wrapped.retries]).toEqual(['onError', 4, 3]);
    expect(wrapped.constructor.name).toBe('AsyncFunction');
    expect(String(wrapped)).toBe(String(handler));
  });

  test('keeps `this`, every argument and a synchronous result', () => {
    const result = {};
    const fn = jest.fn((..._args: unknown[]) => result);
    const owner = { method: wrap('method', fn) };
    expect(owner.method(1, undefined, 3)).toBe(result);
    expect(fn.mock.contexts[0]).toBe(owner);
    expect(fn.mock.calls).toEqual([[1, undefined, 3]]);
  });

  test('constructs with `new` what the function constructs', () => {
    class Cart {
      constructor(readonly items: number) {}
    }
    const Wrapped = wrap('cart', Cart as any);
    class Gift extends Wrapped {}
    expect(new Wrapped(2)).toStrictEqual(new Cart(2));
    expect(new (Gift as any)(1)).toBeInstanceOf(Gift);
  });

  test.each([new Error('No.'), 'text', undefined, null, Object.freeze(Object.create(null))])(
    'throws and rejects with the very value %p',
    async (value) => {
      let caught: unknown = 'nothing';
      try {
        wrap('sync', throwing(value))();
      } catch (thrown) {
        caught = thrown;
      }
      expect(caught).toBe(value);
      expect(await thrownBy(wrap('async', async () => Promise.reject(value)))).toBe(value);
    },
  );

  test('returns the very promise, with its own properties', async () => {
    const promise = Object.assign(Promise.resolve(1), { cancel() {} });
    const returned = wrap('request', () => promise)();
    expect(returned).toBe(promise);
    expect(types.isPromise(returned) && returned instanceof Promise).toBe(true);
    expect(await returned).toBe(1);
    expect(Object.getPrototypeOf(returned)).toBe(Promise.prototype);
  });

  test('does not start a lazy thenable', async () => {
    const query = { then: jest.fn() };
    expect(wrap('query', () => query)()).toBe(query);
    await turn();
    expect(query.then).not.toHaveBeenCalled();
  });

  test('does not make a deep recursion overflow the stack', () => {
    const sum: (n: number) => number = wrap('sum', (n: number) => (n ? n + sum(n - 1) : 0));
    expect(sum(2000)).toBe(2_001_000);
  });

  test('lets a stack overflow reach the caller, and works afterwards', () => {
    const endless: () => void = wrap('endless', () => endless());
    expect(endless).toThrow('Maximum call stack size exceeded');
    expect(wrap('next', () => 1)()).toBe(1);
  });
});

test.each(['dendrite', 'runStart', 'aroundRun', 'hopStart', 'around', 'hopEnd', 'runEnd'])(
  'a listener that throws from %s changes nothing, and the function runs once',
  async (hook) => {
    const errors: Error[] = [];
    const app = steps({ onListenerError: (error) => errors.push(error) });
    const off = app.addResponseListener(plugin({ [hook]: throwing(new Error(hook)) }));
    const fn = jest.fn(async () => 'done');
    const step = app.step('step', fn);
    expect(await app.flow('flow', async () => await step())()).toBe('done');
    off();
    expect(fn).toHaveBeenCalledTimes(1);
    expect(errors.map(({ message }) => message)).toEqual([hook]);
  },
);

test('the process sees the same unhandled rejections', async () => {
  const script = join(__dirname, 'fixtures/rejections.ts');
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', script]);
  const unhandled = ['async, dropped', 'async, then without catch', 'nested', 'plain, dropped'];
  expect(JSON.parse(stdout)).toEqual({
    bare: unhandled,
    step: unhandled,
    flow: unhandled,
    listeners: 'heard',
  });
});

test.each([
  [() => steps().step('', () => {}), 'A step'],
  [
    () => steps().flow('pay', undefined as any),
    'The flow "pay" must be a function, got undefined.',
  ],
  [() => steps({ maxNames: 0 }), 'steps: maxNames must be'],
  [() => steps({ maxName: 5 } as any), 'maxName'],
])('bad input is refused, with its cause (%#)', (call, message) => {
  expect(call).toThrow(message);
});

describe('types', () => {
  typeTests(
    `import { steps } from 'synaptrace/steps';
     const { step, flow } = steps();`,
    {
      'a generic function stays generic': `
        const first = step('first', <T,>(list: T[]) => list[0]!);
        const n: number = first([1]);
        ${refused('const s: string = first([1]);')}`,
      'overloads and `this` are kept': `
        declare function parse(this: { base: number }, text: string): number;
        declare function parse(this: { base: number }, text: string[]): number[];
        const owner = { base: 10, parse: flow('parse', parse) };
        const all: number[] = owner.parse(['1']);
        ${refused("flow('parse', parse)('1');")}`,
      'a default value gives a parameter its type': `
        const page = step('page', (size = 10) => size * 2);
        const n: number = page(5) + page();
        ${refused("page('5');")}`,
      'a handler written in place takes its types from its use': `
        declare function get(handler: (request: { url: string }) => void): void;
        get(flow('get', (request) => request.url.length));
        ${refused("get(flow('get', (request) => request.path));")}`,
      'only a function is accepted': refused("step('value', 1);", "step('value', {});"),
    },
  );
});
