// The spans of steps, where they differ from those of a graph.
import { context, propagation, trace } from '@opentelemetry/api';
import { steps } from 'synaptrace/steps';
import type { SpanOptions } from 'synaptrace/tracing';
import { describeBoth, exceptionOf, us } from '../../spans/support/index.js';
import { skipTime } from '../../support/clock.js';
import { deferred, never, turn } from '../../support/engine.js';
import { thrownBy } from './support/index.js';

class Declined extends Error {}

describeBoth('the spans of steps', (setup) => {
  function traced(options?: SpanOptions) {
    const rig = setup([], options);
    const app = steps();
    app.addResponseListener(rig.plugin);
    const charge = app.step('charge', async () => {
      throw new Declined('No funds.');
    });
    return { ...rig, ...app, charge };
  }

  test("the application's spans lie above, between and below them", async () => {
    const { step, flow, tracer, spans } = traced();
    const inSpan = (name: string, work: () => unknown) =>
      tracer.startActiveSpan(name, async (span) => (await work(), span.end()));
    const load = step('load', () => inSpan('SELECT', turn));
    const save = step('save', () => inSpan('transaction', load));
    const edit = flow('edit', async () => {
      trace.getActiveSpan()!.setAttribute('page', 7);
      await inSpan('lock', load);
      await save();
    });
    await inSpan('PUT', edit);
    const all = await spans();
    expect(all.tree()).toEqual([
      'PUT',
      '  stimulate edit',
      '    lock',
      '      load edit',
      '        SELECT',
      '    save edit',
      '      transaction',
      '        load edit',
      '          SELECT',
    ]);
    expect(all.one('stimulate edit').attributes.page).toBe(7);
    expect(all.one('save edit').attributes).toMatchObject({
      'cns.neuron': 'save',
      'cns.collateral': 'edit',
    });
  });

  test('a step outside any flow lies below its own run, and that below the active span', async () => {
    const { step, tracer, spans } = traced();
    tracer.startActiveSpan('GET', (span) => (step('find', () => {})(), span.end()));
    expect((await spans()).tree()).toEqual(['GET', '  stimulate find', '    find find']);
  });

  test('baggage that a flow sets reaches its steps', () => {
    const { step, flow } = traced();
    const read = step('read', () => propagation.getActiveBaggage()?.getEntry('tenant')?.value);
    const baggage = propagation.createBaggage({ tenant: { value: 'acme' } });
    const run = flow('run', () =>
      context.with(propagation.setBaggage(context.active(), baggage), read),
    );
    expect(run()).toBe('acme');
  });

  test('a flow that is called in a step lies below that step', async () => {
    const { step, flow, spans } = traced();
    const inner = flow('inner', step('work', turn));
    await flow('outer', step('delegate', inner))();
    expect((await spans()).tree()).toEqual([
      'stimulate outer',
      '  delegate outer',
      '    stimulate inner',
      '      work inner',
    ]);
  });

  test('an error marks each span that it passes through, and only one has the exception', async () => {
    const { step, flow, charge, spans } = traced();
    await thrownBy(flow('checkout', step('pay', charge)));
    const all = await spans();
    expect(all.tree()).toEqual([
      'stimulate checkout !',
      '  pay checkout !',
      '    charge checkout !',
    ]);
    expect(all.all.filter(exceptionOf).map(({ name }) => name)).toEqual(['charge checkout']);
    expect(all.one('pay checkout').attributes).not.toHaveProperty(['cns.aborted']);
  });

  test("a flow's own error is recorded on the run's span, beside a step's", async () => {
    const { flow, charge, spans } = traced();
    await thrownBy(flow('checkout', () => charge().catch(() => Promise.reject(new RangeError()))));
    const types = (await spans()).all.map((span) => exceptionOf(span)['exception.type']);
    expect(types).toEqual(['RangeError', 'Declined']);
  });

  test('the span of a handled step ends when the step did', async () => {
    const { flow, charge, spans } = traced();
    await flow('checkout', async () => (await thrownBy(charge), skipTime(5000)))();
    const all = await spans();
    const [run, hop] = [all.one('stimulate checkout'), all.one('charge checkout')];
    expect(all.tree()).toEqual(['stimulate checkout', '  charge checkout !']);
    expect(hop.attributes['cns.error.handled']).toBe(true);
    expect(us(run.endTime) - us(hop.endTime)).toBeGreaterThan(4_999_000);
  });

  test('a step that a failed flow leaves running is marked as incomplete', async () => {
    const { step, flow, charge, spans } = traced();
    await thrownBy(flow('checkout', () => Promise.all([step('ship', never)(), charge()])));
    expect((await spans()).one('ship checkout').attributes['cns.span.incomplete']).toBe(true);
  });

  test("a step that outlives its flow stays in the flow's trace", async () => {
    const { step, flow, spans } = traced();
    const sent = deferred();
    flow('order', () => void step('email', async () => await sent.promise)())();
    await turn();
    sent.resolve();
    await turn();
    expect((await spans()).tree()).toEqual(['stimulate order', '  email order']);
  });

  test("`attributes` gets a step's first argument as its payload", async () => {
    const { step, spans } = traced({ attributes: ({ payload }) => ({ id: payload as number }) });
    step('find', (_id: number) => {})(42);
    expect((await spans()).one('find find').attributes.id).toBe(42);
  });
});
