import type { Hooks, Listener } from 'synaptrace';
import {
  application,
  audit,
  CHAIN,
  DRIVERS,
  gate,
  listenerErrors,
  mixedRuns,
  SHAPES,
  throws,
} from './support/index.js';

const HOOKS = [
  'dendrite',
  'runStart',
  'hopQueued',
  'hopStart',
  'around',
  'hopEnd',
  'runEnd',
  'detach',
];

const plugin = (hooks: Hooks): Listener => Object.assign(() => {}, { attach: () => hooks });

const FAULTS = {
  throws: throws(new Error('of a listener')),
  rejects: () => Promise.reject(new Error('of a listener')),
};

describe.each(DRIVERS)('$name', (driver) => {
  const unobserved = (tasks = CHAIN) => application(driver, tasks).play(...mixedRuns());

  test.each(SHAPES)('listeners change no result, thrown value or order in %s', async (_, tasks) => {
    const app = application(driver, tasks);
    audit(app.source);
    // The run must not wait for a listener's promise.
    app.source.addResponseListener(() => new Promise(() => {}));
    expect(await app.play(...mixedRuns())).toEqual(await unobserved(tasks));
  });

  describe.each(Object.entries(FAULTS))('what %s changes nothing, and is counted:', (_, fault) => {
    test.each(['the listener', ...HOOKS])('%s', async (name) => {
      const app = application(driver, CHAIN);
      const faulty = jest.fn(fault);
      const off = app.source.addResponseListener(
        HOOKS.includes(name) ? plugin({ [name]: faulty }) : faulty,
      );
      const seen = audit(app.source);
      expect(await app.play(...mixedRuns())).toEqual(await unobserved());
      off();
      await app.play();
      expect(seen.runs()).toEqual(app.expected());
      expect(faulty).toHaveBeenCalled();
      expect(seen.info.listenerErrors).toBe(faulty.mock.calls.length);
      expect(listenerErrors.splice(0)).toHaveLength(faulty.mock.calls.length);
    });
  });

  test('a plugin whose attach throws is counted once, and told nothing', async () => {
    const app = application(driver, CHAIN);
    const listener = Object.assign(jest.fn(), { attach: FAULTS.throws });
    app.source.addResponseListener(listener);
    expect(await app.play(...mixedRuns())).toEqual(await unobserved());
    expect(listener).not.toHaveBeenCalled();
    expect(listenerErrors.splice(0)).toHaveLength(1);
  });

  test.each([0, 2])('the work runs once if around calls it %d times', async (times) => {
    const app = application(driver, CHAIN);
    const around = (call: () => void) => Array.from({ length: times }, () => call());
    app.source.addResponseListener(plugin({ around }));
    expect(await app.play(...mixedRuns())).toEqual(await unobserved());
  });

  describe.each([
    ['the only listener', false],
    ['a second listener', true],
  ])('%s', (_, accompanied) => {
    function setUp() {
      const app = application(driver, CHAIN);
      const other = accompanied ? audit(app.source) : undefined;
      const othersSawAll = () => other && expect(other.runs()).toEqual(app.expected());
      return { app, othersSawAll, ...gate() };
    }

    test('added in the middle of a run hears nothing of that run', async () => {
      const { app, othersSawAll, hang, release } = setUp();
      await app.play({ a: hang });
      const late = audit(app.source);
      await release();
      expect(app.log).toContain('run 0 finishes c');
      // Nested calls are not tracked while nobody listens, so the next one starts a run of its own.
      const strays = driver.nests && !accompanied ? [{ collateral: 'b', outcome: 'ok' }] : [];
      expect(late.runs()).toMatchObject(strays);
      await app.play({});
      expect(late.runs().slice(strays.length)).toEqual(app.expected().slice(1));
      othersSawAll();
    });

    test('removed in the middle of a run hears no more, and the run goes on', async () => {
      const { app, othersSawAll, hang, release } = setUp();
      const seen = audit(app.source);
      await app.play({ b: hang });
      const before = seen.runs();
      seen.off();
      expect(seen.detached()).toBe(1);
      await release();
      await app.play({});
      expect(seen.runs()).toEqual(before);
      expect(app.log).toEqual(expect.arrayContaining(['run 0 finishes c', 'run 1 finishes c']));
      othersSawAll();
    });

    test.each(HOOKS.slice(1, -1))('that removes itself in %s changes nothing', async (name) => {
      const { app, othersSawAll } = setUp();
      const hook = jest.fn(() => off());
      const off = app.source.addResponseListener(plugin({ [name]: hook }));
      expect(await app.play(...mixedRuns())).toEqual(await unobserved());
      expect(hook).toHaveBeenCalledTimes(1);
      othersSawAll();
    });

    test('removed twice is detached once, and leaves a later listener in place', async () => {
      const { app, othersSawAll } = setUp();
      const first = audit(app.source);
      first.off();
      const later = audit(app.source);
      first.off();
      await app.play({});
      expect([first.runs(), first.detached()]).toEqual([[], 1]);
      expect(later.runs()).toEqual(app.expected());
      othersSawAll();
    });
  });

  test('a listener that is no function is refused, and the application goes on', async () => {
    const app = application(driver, CHAIN);
    expect(() => app.source.addResponseListener({} as never)).toThrow('must be a function');
    expect(await app.play(...mixedRuns())).toEqual(await unobserved());
  });
});
