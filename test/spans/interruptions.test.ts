import { setTimeout as sleep } from 'node:timers/promises';
import { describeBoth, latch, on, relay, signal, tick, type Spans } from './support/index.js';

const marked = (spans: Spans, key: string) =>
  spans.all.flatMap((span) => (span.attributes[key] ? span.name : [])).sort();

describeBoth('interruptions end every span', (setup) => {
  test('an abort is no failure, and a hop that never started has no span', async () => {
    const stop = new AbortController();
    const t = setup([
      on('heeds', 'start', (_, { abortSignal }) => sleep(60_000, null, { signal: abortSignal })),
      on('finishes', 'start', () => tick().then(() => signal('x'))),
      on('never', 'x'),
    ]);
    const run = t.cns.stimulate(signal('start'), { abortSignal: stop.signal });
    stop.abort();
    await expect(run).rejects.toThrow('Stimulation aborted');
    const spans = await t.spans();
    expect(spans.tree()).toEqual(['stimulate start', '  finishes start', '  heeds start']);
    expect(marked(spans, 'cns.aborted')).toEqual(['heeds start', 'stimulate start']);
    expect(marked(spans, 'cns.span.incomplete')).toEqual([]);
  });

  test('a run that is aborted from the start is one span', async () => {
    const t = setup([on('a', 'start')]);
    const run = t.cns.stimulate(signal('start'), { abortSignal: AbortSignal.abort() });
    await expect(run).rejects.toThrow('Stimulation aborted');
    const spans = await t.spans();
    expect(spans.all).toMatchObject([{ attributes: { 'cns.aborted': true } }]);
  });

  test('a timeout fails the span at once, and the late result adds nothing', async () => {
    const late = latch();
    const slow = on('slow', 'start', () => late.opened.then(() => signal('x'))).setMaxDuration(5);
    const t = setup([slow, on('next', 'x')]);
    const spans = await t.run();
    expect(spans.tree()).toEqual(['stimulate start !', '  slow start !']);
    expect(spans.one('slow start').attributes['error.type']).toBe('CNSTimeoutError');
    late.open();
    await tick();
    expect((await t.spans()).all).toHaveLength(2);
  });

  test('off() in mid-run ends the open spans as incomplete, and the run goes on', async () => {
    const go = latch();
    const after = jest.fn();
    const t = setup([
      relay('a', 'start', 'x'),
      on('b', 'x', () => go.opened.then(() => signal('y'))),
      on('c', 'y', after),
    ]);
    const run = t.cns.stimulate(signal('start'));
    t.off();
    const spans = await t.spans();
    expect(spans.tree()).toEqual(['stimulate start', '  a start', '    b x']);
    expect(marked(spans, 'cns.span.incomplete')).toEqual(['b x', 'stimulate start']);
    go.open();
    await run;
    expect(after).toHaveBeenCalledTimes(1);
    expect((await t.spans()).all).toHaveLength(3);
    expect(t.listenerErrors).toEqual([]);
  });

  test('off() from inside a dendrite ends that very span', async () => {
    const t = setup([on('a', 'start', () => (t.off(), signal('x'))), on('b', 'x')]);
    expect((await t.run()).tree()).toEqual(['stimulate start', '  a start']);
    expect(t.listenerErrors).toEqual([]);
  });

  test('off() also reaches a run that has been open for minutes', async () => {
    const go = latch();
    const t = setup([on('a', 'start', () => go.opened)]);
    const old = t.cns.stimulate(signal('start'));
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 120_000);
    await t.cns.stimulate(signal('later'));
    clock.mockRestore();
    t.off();
    expect(marked(await t.spans(), 'cns.span.incomplete')).toEqual(['a start', 'stimulate start']);
    go.open();
    await old;
  });
});
