import { ListenerHub, SourceRun, type Signal, type Stimulation } from 'synaptrace';
import { fromCerebral } from 'synaptrace/cerebral';
import { until } from '../backends/wait.js';
import { createApp } from '../sources/cerebral/support/index.js';
import { gc } from '../support/gc.js';
import { describeBoth, latch, on, signal, thrower } from './support/index.js';

const runAttributes = ({ collateralName, payload }: Signal, context: unknown) => ({
  seen: `${collateralName} ${(payload as { id?: number } | undefined)?.id} ${context}`,
});

describeBoth('runAttributes', (setup) => {
  test('gets the first signal before a dendrite can change it, and describes only the run', async () => {
    const spy = jest.fn(runAttributes);
    const t = setup([on('a', 'start', (order) => void (order.id = 0))], { runAttributes: spy });
    const signals = [signal('start', { id: 1 }), signal('start', { id: 2 })];
    await t.cns.stimulate(signals, { stimulationContext: 'acme' });
    expect((await t.spans()).tree(({ attributes }) => String(attributes.seen))).toEqual([
      'start 1 acme',
      '  undefined',
      '  undefined',
    ]);
    expect(spy).toHaveBeenCalledTimes(1);
  });

  test("gets a resumed run's first task, and that run's own context", async () => {
    const parts = [on('a', 'start', () => signal('x', { id: 2 })), thrower('b', 'x', 'no')];
    const t = setup(parts, { runAttributes });
    const run = t.cns.stimulate(signal('start'));
    await run.catch(() => {});
    const tasks = run.getFailedTasks().map(({ task }) => task);
    await t.cns.activate(tasks, { stimulationContext: 'again' }).catch(() => {});
    expect((await t.spans()).one('stimulate x').attributes.seen).toBe('x 2 again');
  });

  test('works for a SourceRun, for Cerebral, and for a source that gives no signal', async () => {
    const t = setup([], { runAttributes });
    const hub = new ListenerHub();
    hub.addListener(t.plugin);
    new SourceRun(hub, signal('job', { id: 1 })).end();
    hub.startRun({ id: 'own' } as Stimulation, 'bare')!.finish('ok');
    const app = createApp({ sequences: { save: [() => {}] } });
    fromCerebral(app).addResponseListener(t.plugin);
    await app.getSequence('save')({ id: 3 });
    const spans = await t.spans();
    const seen = (name: string) => spans.one(`stimulate ${name}`).attributes.seen;
    expect(['job', 'bare', 'save'].map(seen)).toEqual([
      'job 1 undefined',
      'bare undefined undefined',
      'save 3 undefined',
    ]);
  });

  test('its strings are redacted, also in arrays', async () => {
    const t = setup([], {
      runAttributes: () => ({ one: 'secret', many: ['secret'], count: 2 }),
      redact: (_text, key) => `[${key}]`,
    });
    expect((await t.run()).one('stimulate start').attributes).toMatchObject({
      one: '[one]',
      many: ['[many]'],
      count: 2,
    });
  });

  test.each<[string, () => any, string]>([
    ['throws', () => JSON.parse('{'), 'JSON'],
    ['is async', () => Promise.reject(new Error('late')), 'The runAttributes option must return'],
    ['returns text', () => 'id', 'What runAttributes returns must be an object'],
  ])('one that %s is reported, and costs no span', async (_, callback, message) => {
    const t = setup([on('a', 'start')], { runAttributes: callback });
    expect((await t.run()).tree()).toEqual(['stimulate start', '  a start']);
    expect(t.listenerErrors.map((error) => error.message)).toEqual([
      expect.stringContaining(message),
    ]);
  });

  test('it must be a function', () => {
    expect(() => setup([], { runAttributes: {} as never })).toThrow(
      'runAttributes must be a function',
    );
  });

  test('the first payload is not kept while the run goes on', async () => {
    const end = latch();
    const parts = [on('a', 'start', () => signal('x')), on('slow', 'x', () => end.opened)];
    const t = setup(parts, { runAttributes });
    const ref = new WeakRef({ id: 7 });
    const run = t.cns.stimulate(signal('start', ref.deref()));
    await until(() => (gc(), !ref.deref()), { what: 'the payload to be collected' });
    end.open();
    await run;
    expect((await t.spans()).one('stimulate start').attributes.seen).toBe('start 7 undefined');
  });
});
