// The cases in which Cerebral's own events do not pair up. None may leave a run or a span open.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { parallel, Reaction, state, UniversalApp } from 'cerebral';
import { set } from 'cerebral/factories';
import {
  action,
  createApp,
  gate,
  QUIET,
  Refused,
  throwing,
  TRACERS,
  turn,
  useSpans,
  watch,
} from './support/index.js';

const rejecting = (name: string, reason: unknown) => action(name, () => Promise.reject(reason));
const CALLBACKS = { noRethrow: true, throwToConsole: false };

describe.each(TRACERS)('under %s', (kind) => {
  const { plugin, ended } = useSpans(kind);

  function observe(app: unknown) {
    const observed = watch(app);
    observed.source.addResponseListener(plugin());
    const { seen } = observed;
    /** Checks what was reported, that all of it has ended, and that each part has a whole span. */
    async function expectEnd(runs: string[], hops: string[]) {
      await turn();
      expect(seen).toMatchObject({ runs, hops, open: 0 });
      const { all } = await ended();
      expect(all).toHaveLength(runs.length + hops.length);
      expect(all.filter((span) => span.attributes['cns.span.incomplete'])).toEqual([]);
      expect(seen.responses.filter((each) => !each.queueLength)).toHaveLength(runs.length);
    }
    return { ...observed, expectEnd };
  }
  const sequence = (go: unknown[], rest = {}, options: object = QUIET) =>
    observe(createApp({ sequences: { go }, ...rest }, options));

  test('a throwing action ends its run, though Cerebral emits no end', async () => {
    const error = new Error('boom');
    const { run, seen, expectEnd } = sequence([action('a'), throwing('b', error), action('c')]);
    await run('go');
    await expectEnd(['go error'], ['a ok', 'b error']);
    expect(seen.errors[0]).toBe(error);
  });

  test('nested and empty paths, whose ends do not pair with their starts, are one run', async () => {
    const choose = (name: string) => action(name, ({ path }) => path.yes());
    const inner = [choose('b'), { yes: [], no: [action('never')] }, [[action('c')]]];
    const { run, expectEnd } = sequence([choose('a'), { yes: inner }, action('d')]);
    await run('go');
    await expectEnd(['go ok'], ['a ok', 'b ok', 'c ok', 'd ok']);
  });

  test('a second rejection in a parallel, which Cerebral swallows, is reported', async () => {
    const [a, b, c] = [gate('a'), gate('b'), gate('c')];
    const members = [a.action, b.action, [c.action, action('never')]];
    const { run, seen, expectEnd } = sequence([parallel(members)]);
    const errors = [new Error('first'), new Error('second')];
    a.reject(errors[0]);
    await run('go');
    expect(seen.runs).toEqual([]);
    b.reject(errors[1]);
    await turn();
    c.resolve();
    await expectEnd(['go error'], ['a error', 'b error', 'c ok']);
    expect((seen.errors[0] as AggregateError).errors).toEqual(errors);
  });

  test('a thenable is asked once, and is aborted when its parallel fails', async () => {
    const then = jest.fn(() => new Promise(() => {}));
    const query = action('query', () => ({ then, catch() {} }));
    const { run, expectEnd } = sequence([parallel([query, throwing('b', new Error())])]);
    await run('go');
    await expectEnd(['go error'], ['query aborted', 'b error']);
    expect(then).toHaveBeenCalledTimes(1);
  });

  test('rejecting with a plain object is a success, as it is to Cerebral', async () => {
    const next = jest.fn();
    const { run, expectEnd } = sequence([rejecting('a', { status: 404 }), action('b', next)]);
    await run('go');
    await expectEnd(['go ok'], ['a ok', 'b ok']);
    expect(next.mock.calls[0][0].props).toEqual({ status: 404 });
  });

  test.each([
    ['a string', 'no stock', 'no stock'],
    ['undefined', undefined, 'A value that is no Error was thrown: undefined'],
    ['a frozen error', Object.freeze(new Error('cold')), 'cold'],
  ])('throwing %s, for which Cerebral emits nothing, fails the hop', async (_, thrown, message) => {
    const { run, seen, expectEnd } = sequence([throwing('a', thrown)], {}, CALLBACKS);
    expect(() => run('go')).toThrow(TypeError);
    await expectEnd(['go error'], ['a error']);
    expect(seen.errors[0].message).toBe(message);
  });

  test('a string thrown after an await, which Cerebral swallows, fails the hop', async () => {
    const { run, seen, expectEnd } = sequence([action('a', async () => {}), throwing('b', 'no')], {
      catch: [[Error, [action('never')]]],
    });
    run('go');
    await expectEnd(['go error'], ['a ok', 'b error']);
    expect(seen.errors[0].message).toBe('no');
  });

  test.each([
    ['a value that is no object', [action('a', () => 5)]],
    ['no path where one is due', [action('a', async () => ({})), { yes: [] }]],
    ['a rejected string', [rejecting('a', 'no')]],
  ])('%s fails the hop', async (_, go) => {
    const { run, expectEnd } = sequence(go);
    await run('go');
    await expectEnd(['go error'], ['a error']);
  });

  test('a result that only looks like a promise is a payload', async () => {
    const parsed = action('a', () => JSON.parse('{"constructor":{"name":"Promise"}}'));
    const { run, expectEnd } = sequence([parsed, action('b')]);
    await run('go');
    await expectEnd(['go ok'], ['a ok', 'b ok']);
  });

  test('executions with one id stay apart, each with its own catch', async () => {
    const ids: string[] = [];
    const wait = action('wait', ({ props }) => props.gate.action());
    const { app, run, seen, expectEnd } = sequence([wait], {
      catch: [[Refused, [action('mend')]]],
    });
    app.on('start', ({ id }: any) => ids.push(id));
    const gates = [gate(''), gate('')];
    const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    const random = jest.spyOn(Math, 'random');
    const done = gates.map((gate) => (random.mockReturnValueOnce(0), run('go', { gate })));
    for (const spy of [now, random]) spy.mockRestore();
    expect(ids[1]).toBe(ids[0]);

    gates[0].reject(new Error());
    gates[1].reject(new Refused());
    await Promise.all(done);
    await expectEnd(['go error', 'go ok'], ['wait error', 'wait handled', 'mend ok']);
    const [failed, handled, mend] = seen.responses.map((each) => each.stimulationId);
    expect(handled).toBe(mend);
    expect(handled).not.toBe(failed);
  });

  test('two sequences that one error fails each get their own handler', async () => {
    const shared = gate('wait');
    const { run, expectEnd } = sequence([shared.action], { catch: [[Refused, [action('mend')]]] });
    const done = [run('go'), run('go')];
    shared.reject(new Refused());
    await Promise.all(done);
    await expectEnd(['go ok', 'go ok'], ['wait handled', 'mend ok', 'wait handled', 'mend ok']);
  });

  test('only the deepest catch list counts, and a mismatch there is a failure', async () => {
    const sequences = () => ({ go: [throwing('a', new Refused())] });
    const { run, expectEnd } = observe(
      createApp({
        catch: [[Refused, [action('mend')]]],
        modules: {
          bare: { sequences: sequences() },
          picky: { sequences: sequences(), catch: [[RangeError, [action('never')]]] },
        },
      }),
    );
    await run('bare.go');
    await run('picky.go');
    await expectEnd(
      ['bare.go ok', 'picky.go error'],
      ['bare.a handled', 'mend ok', 'picky.a error'],
    );
  });

  test('an error in a handler fails the same run', async () => {
    const { run, expectEnd } = sequence([throwing('a', new Refused())], {
      catch: [[Refused, [rejecting('mend', new RangeError())]]],
    });
    await run('go');
    await expectEnd(['go error'], ['a handled', 'mend error']);
  });

  test('an error is not handled where Cerebral skips the catch that matches it', async () => {
    const go = [throwing('a', new Refused())];
    const app = UniversalApp({ sequences: { go }, catch: [[Refused, [action('never')]]] } as any);
    const { expectEnd } = observe(app);
    await expect((app as any).runSequence('go')).rejects.toThrow(Refused);
    await expectEnd(['go error'], ['a error']);
  });

  test.each([[[Refused, [action('never')]]], [[[undefined, []]]], [{ Refused: [] }]])(
    'a malformed catch list does no harm to sequences that succeed (%#)',
    async (list) => {
      const { run, expectEnd } = sequence([action('a')], { catch: list });
      await run('go');
      await expectEnd(['go ok'], ['a ok']);
    },
  );

  test('a reaction that throws at the end fails the run', async () => {
    const reactions = { onN: Reaction({ n: state`n` }, throwing('', new Error('in a reaction'))) };
    const { run, seen, expectEnd } = sequence([set(state`n`, 1)], { reactions }, CALLBACKS);
    expect(() => run('go')).toThrow('in a reaction');
    await expectEnd(['go error'], ['set(state.n) ok']);
    expect(seen.responses.at(-1)!.error!.message).toBe('in a reaction');
  });

  test("an app's listener that throws before the action fails the hop, and leaves the action as it was", async () => {
    const { app, run, expectEnd } = sequence([action('a')], {}, CALLBACKS);
    app.once('functionStart', throwing('', new Error('in a listener')));
    expect(() => run('go')).toThrow('in a listener');
    run('go');
    await expectEnd(['go error', 'go ok'], ['a error', 'a ok']);
  });

  test('an empty parallel, which never ends, aborts the run', async () => {
    const { run, expectEnd } = sequence([action('a', async () => {}), parallel([])]);
    run('go');
    await expectEnd(['go aborted'], ['a ok']);
  });

  test('an empty sequence is a run with one response', async () => {
    const { run, expectEnd } = sequence([]);
    await run('go');
    await expectEnd(['go ok'], []);
  });
});

// In a process of its own, since Cerebral turns these into unhandled rejections.
test('a rejection that Cerebral itself fails on still ends the run', async () => {
  const args = ['--import', 'tsx', join(__dirname, 'fixtures/unreportable.ts')];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  expect(stdout.trim().split('\n').sort()).toEqual([
    'last response: bad toJSON',
    'last response: frozen',
    'unhandled',
    'unhandled',
  ]);
}, 120_000);
