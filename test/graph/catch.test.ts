import { CNS, CNSError, collateral, defineModule, neuron } from 'synaptrace';
import { collector, failedNeurons, failureOf, on, signal, throwing } from '../support/engine.js';

class AppError<Details = unknown> extends CNSError<Details> {}
class AuthError extends AppError<{ code: number }> {}

describe('CNSError', () => {
  test('names a subclass after itself, and keeps details and a cause', () => {
    const cause = new Error('below');
    const error = new AuthError('denied', { code: 401 }, { cause });
    expect(error).toBeInstanceOf(Error);
    expect(error.cause).toBe(cause);
    expect(JSON.parse(JSON.stringify(error))).toEqual({
      name: 'AuthError',
      message: 'denied',
      stack: error.stack,
      details: { code: 401 },
    });
  });

  test('lets a subclass choose another name', () => {
    class Minified extends CNSError {
      override name = 'Chosen';
    }
    expect(new Minified('x').toJSON()).toMatchObject({ name: 'Chosen' });
  });
});

describe('the handler receives', () => {
  async function received(error: unknown, payload: unknown = {}) {
    const cns = new CNS([
      on('n', 'in', throwing(error), [[Error, 'caught']]),
      on('h', 'caught', (p, ctx) => ctx.set(p)),
    ]);
    const run = cns.stimulate(signal('in', payload));
    await run;
    return run.getContext().get('h') as any;
  }
  const error = new TypeError('bad');
  const summary = { name: 'TypeError', message: 'bad', stack: error.stack };

  test('a copy of a plain payload with the error added', async () => {
    const payload = { id: 1, error: 'old' };
    expect(await received(error, payload)).toStrictEqual({ id: 1, error: summary });
    expect(payload.error).toBe('old');
    expect(await received(error, Object.assign(Object.create(null), { id: 1 }))).toEqual({
      id: 1,
      error: summary,
    });
  });

  test.each([['text'], [0], [null], [[1]], [new Date(0)], [new Map()]])(
    '%p under payload',
    async (payload) => {
      expect(await received(error, payload)).toStrictEqual({ payload, error: summary });
    },
  );

  test('what toJSON gives', async () => {
    class Terse extends CNSError {
      override toJSON = () => ({ code: 7 });
    }
    expect((await received(new Terse('x'))).error).toEqual({ code: 7 });
  });

  const cycle: any = {};
  cycle.self = cycle;
  test.each([
    ['throws', throwing('no')],
    ['returns a cycle', () => cycle],
    ['returns nothing', () => undefined],
  ])('the name, message and stack if toJSON %s', async (_, toJSON) => {
    const broken = Object.assign(new AuthError('denied'), { toJSON });
    expect((await received(broken)).error).toEqual({
      name: 'AuthError',
      message: 'denied',
      stack: broken.stack,
    });
  });

  test('a thrown string as an error', async () => {
    expect((await received('text')).error).toMatchObject({ name: 'Error', message: 'text' });
  });
});

describe('the list that wins', () => {
  class Inner extends Error {}
  class Outer extends Error {}
  const to = (name: string) => collateral(name);
  const handlers = ['auth', 'app', 'inner', 'outer', 'root'];
  const thrower = on('n', 'in', (error) => Promise.reject(error), [
    [AuthError, 'auth'],
    [AppError, 'app'],
    [AuthError, 'root'],
  ]);
  const inner = defineModule({
    name: 'inner',
    neurons: [thrower],
    catch: new Map([[Inner, to('inner')]]),
  });
  const outer = defineModule({
    name: 'outer',
    modules: [inner],
    catch: [AppError, Inner, Outer].map((type) => [type, to('outer')] as const),
  });
  const cns = new CNS(
    [
      outer,
      on('outside', 'other', throwing(new Outer())),
      ...handlers.map((name) => on(name, name, (_, ctx) => ctx.set(1))),
    ],
    {
      catch: [[RangeError, to('root')]],
    },
  );

  test.each([
    ['auth', new AuthError('')],
    ['app', new AppError('')],
    ['inner', new Inner()],
    ['outer', new Outer()],
    ['root', new RangeError()],
  ])('is the nearest with a match: %s', async (handler, error) => {
    const run = cns.stimulate(signal('in', error));
    await run;
    expect(Object.keys(run.getContext().getAll())).toEqual([handler]);
  });

  test('is none if no class matches, or the neuron is outside the module', async () => {
    const error = new SyntaxError();
    expect(await failureOf(cns.stimulate(signal('in', error)))).toBe(error);
    expect(await failureOf(cns.stimulate(signal('other')))).toBeInstanceOf(Outer);
  });

  test('is not one whose collateral allowName refuses', async () => {
    const run = cns.stimulate(signal('in', new Inner()), { allowName: (name) => name !== 'inner' });
    await run;
    expect(run.getContext().getAll()).toEqual({ outer: 1 });
  });
});

test('a handled error does not fail the run, and listeners still see it', async () => {
  const error = new AuthError('denied');
  const caught = collateral('caught');
  const bound = neuron('n').bind(
    { input: collateral('in') },
    { input: { response: throwing(error), catch: [[AuthError, caught]] } },
  );
  const { responses, listener } = collector();
  const run = new CNS([bound, on('h', 'caught')]).stimulate(signal('in'), { onResponse: listener });
  await run;
  expect(run.getFailedTasks()).toEqual([]);
  expect(responses).toMatchObject([
    { error, outputSignal: { collateralName: 'caught' }, hop: { id: 1, outcome: 'handled' } },
    { stimulationId: run.id, hop: { neuron: 'h', parentId: 1, outcome: 'ok' } },
  ]);
});

describe('handlers cannot loop', () => {
  const all = (name: string) => [[Error, collateral(name)]] as const;

  test("a handler's error moves outward, and then fails the run", async () => {
    const log: string[] = [];
    const failing = (name: string) => on(name, name, () => (log.push(name), Promise.reject(name)));
    const neurons = ['in', 'near', 'far'].map(failing);
    const cns = new CNS([defineModule({ name: 'm', neurons, catch: all('near') })], {
      catch: all('far'),
    });
    await expect(cns.stimulate(signal('in'))).rejects.toThrow('far');
    expect(log).toEqual(['in', 'near', 'far']);
  });

  test('a handler that retries gets one retry', async () => {
    const attempt = jest.fn(throwing('again'));
    const cns = new CNS([
      on('n', 'in', attempt, [[Error, 'caught']]),
      on('h', 'caught', () => signal('in')),
    ]);
    await expect(cns.stimulate(signal('in'))).rejects.toThrow('again');
    expect(attempt).toHaveBeenCalledTimes(2);
  });

  test('each branch of a run has the list to itself', async () => {
    const handler = jest.fn();
    const cns = new CNS([on('n', 'in', throwing('x')), on('h', 'caught', handler)], {
      catch: all('caught'),
    });
    await cns.stimulate([signal('in'), signal('in')]);
    expect(handler).toHaveBeenCalledTimes(2);
  });

  test('a handler that is activated again does not catch its own error', async () => {
    const handler = jest.fn(throwing('handler'));
    const cns = new CNS([on('n', 'in', throwing('x')), on('h', 'caught', handler)], {
      catch: all('caught'),
    });
    const first = cns.stimulate(signal('in'));
    await failureOf(first);
    const second = cns.activate(first.getFailedTasks().map(({ task }) => task));
    await failureOf(second);
    expect(failedNeurons(second)).toEqual(['h']);
    expect(handler).toHaveBeenCalledTimes(2);
  });
});

test('an error is not lost if the payload cannot be copied', async () => {
  const error = new Error('first');
  const payload = Object.defineProperty({}, 'x', { enumerable: true, get: throwing('getter') });
  const cns = new CNS([on('n', 'in', throwing(error), [[Error, 'caught']]), on('h', 'caught')]);
  expect(await failureOf(cns.stimulate(signal('in', payload)))).toBe(error);
});
