// Each test here also checks the whole contract of `Hooks`, because `audit` does.
import {
  application,
  audit,
  CHAIN,
  DRIVERS,
  FLOW,
  gate,
  mixedRuns,
  Refused,
  SHAPES,
  throws,
} from './support/index.js';

describe.each(DRIVERS)('$name', (driver) => {
  function observed(tasks = CHAIN) {
    const app = application(driver, tasks);
    return { app, seen: audit(app.source) };
  }
  const outcomes = ({ hops }: { hops: { neuron: string; outcome: string }[] }) =>
    Object.fromEntries(hops.map(({ neuron, outcome }) => [neuron, outcome]));

  describe.each(SHAPES)('in %s', (_, tasks) => {
    test('each call is one hop, under the hop that led to it', async () => {
      const { app, seen } = observed(tasks);
      await app.play({});
      expect(seen.runs()).toEqual(app.expected());
      expect(outcomes(seen.runs()[0])).toMatchObject({ a: 'ok', b: 'ok', c: 'ok' });
      for (const { hop } of seen.records[0].hops) expect(hop.input.payload).toEqual({ id: 0 });
    });

    test('a failure is that of one hop and of the run, with the very error', async () => {
      const { app, seen } = observed(tasks);
      const error = new RangeError('broken');
      await app.play({ b: throws(error) });
      expect(seen.runs()).toEqual(app.expected());
      const [{ run, hops }] = seen.records;
      const failed = hops.filter(({ hop }) => hop.outcome === 'error');
      expect(failed.map(({ hop }) => hop.neuron)).toEqual(['b']);
      expect(failed[0].hop.error).toBe(error);
      expect(run.error).toBe(error);
    });

    if (driver.catches) {
      test('a caught error is handled, and its handler belongs to a run that succeeds', async () => {
        const { app, seen } = observed(tasks);
        await app.play({ b: throws(new Refused()) });
        expect(seen.runs()).toEqual(app.expected());
        expect(seen.runs()).toMatchObject([{ outcome: 'ok' }]);
        expect(outcomes(seen.runs()[0])).toMatchObject({ a: 'ok', b: 'handled', mend: 'ok' });
      });
    }

    test('concurrent runs stay apart', async () => {
      const { app, seen } = observed(tasks);
      await app.play(...mixedRuns());
      expect(seen.runs()).toEqual(app.expected());
      const ids = seen.records.map(({ hops }) => [
        ...new Set(hops.map(({ hop }) => (hop.input.payload as { id: number }).id)),
      ]);
      expect(ids).toEqual([[0], [1], [2], [3]]);
    });
  });

  test('a thrown value that is no Error is reported as one', async () => {
    const { app, seen } = observed([{ name: 'a' }]);
    await app.play({ a: throws('plain text') });
    expect(seen.runs()).toEqual(app.expected());
    expect(seen.records[0].hops[0].hop.error).toBeInstanceOf(Error);
    expect(seen.records[0].run.error!.message).toContain('plain text');
  });

  test('a hop that hangs keeps its own run open, and no other', async () => {
    const { app, seen } = observed();
    const { hang, release } = gate();
    await app.play({ b: hang }, {});
    expect(seen.runs()).toMatchObject([{ outcome: 'unfinished' }, { outcome: 'ok' }]);
    expect(outcomes(seen.runs()[0])).toEqual({
      a: driver.nests ? 'unfinished' : 'ok',
      b: 'unfinished',
    });
    const [{ run, responses }] = seen.records;
    expect(run.queueLength).toBe(driver.nests ? 2 : 1);
    expect(responses.map(({ queueLength }) => queueLength)).not.toContain(0);

    await release();
    expect(seen.runs()).toEqual(app.expected());
    expect(outcomes(seen.runs()[0])).toEqual({ a: 'ok', b: 'ok', c: 'ok' });
  });

  test("a hop's times enclose its work", async () => {
    const { app, seen } = observed();
    const busy = () => {
      for (const end = performance.now() + 3; performance.now() < end;);
    };
    await app.play({ b: busy });
    const { hop } = seen.records[0].hops[1];
    expect(hop.endedAt - hop.startedAt).toBeGreaterThan(2.9);
  });

  test("runStart gets the run's first signal", async () => {
    const { app } = observed();
    const runStart = jest.fn();
    app.source.addResponseListener(Object.assign(() => {}, { attach: () => ({ runStart }) }));
    await app.play({});
    expect(runStart.mock.calls.map(([, signal]) => signal)).toEqual([
      { collateralName: FLOW, payload: { id: 0 } },
    ]);
  });
});
