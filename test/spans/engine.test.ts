// What retries, joins, refusals, nested runs and a drain leave in a trace.
import { context } from '@opentelemetry/api';
import { RPCType, setRPCMetadata } from '@opentelemetry/core';
import { InMemorySpanExporter, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { CNS, collateral, neuron } from 'synaptrace';
import { recorder } from 'synaptrace/recorder';
import { failingAtFirst, joining, never } from '../support/engine.js';
import { describeBoth, exceptionOf, failed, on, relay, signal, tick } from './support/index.js';

const idOf = (span: ReadableSpan) => span.spanContext().spanId;
const marks = (span: ReadableSpan) =>
  [
    span.name,
    span.attributes['cns.attempt'],
    failed(span) && '!',
    span.attributes['cns.error.handled'] && 'handled',
  ]
    .filter(Boolean)
    .join(' ');

describeBoth('the engine', (setup) => {
  test('gives each attempt a span beside the others, and the run does not fail', async () => {
    const flaky = on('flaky', 'b', failingAtFirst(2, signal('c'))).setRetry({ delayMs: 0 });
    const spans = await setup([relay('a', 'start', 'b'), flaky, on('c', 'c')]).run();
    expect(spans.tree(marks)).toEqual([
      'stimulate start',
      '  a start',
      '    flaky b 1 ! handled',
      '    flaky b 2 ! handled',
      '    flaky b 3',
      '      c c',
    ]);
  });

  test("makes each of a join's attempts a child of the last input, linked to every input", async () => {
    const join = joining('j', ['start', 'a', 'b'], failingAtFirst(1)).setRetry({ delayMs: 0 });
    const slow = on('slow', 'start', async () => (await tick(), signal('a')));
    const spans = await setup([slow, relay('fast', 'start', 'b'), join]).run();
    const senders = ['stimulate start', 'fast start', 'slow start'].map((name) => spans.one(name));
    expect(spans.named('j a')).toHaveLength(2);
    for (const span of spans.named('j a')) {
      expect(spans.parentOf(span)).toBe(senders[2]);
      expect(span.links.map((link) => link.context.spanId)).toEqual(senders.map(idOf));
    }
  });

  test('shows a half-filled join as a failed span, linked to what did arrive', async () => {
    const spans = await setup([relay('a', 'start', 'a'), joining('j', ['a', 'b'])]).run();
    expect(spans.tree()).toEqual(['stimulate start !', '  a start', '    j a !']);
    expect(exceptionOf(spans.one('j a'))['exception.message']).toContain('missing "b"');
    expect(spans.one('j a').links).toHaveLength(1);
  });

  test("says on the run's span that a join was dropped", async () => {
    const declined = neuron('pay', { b: collateral('b') }).dendrite({
      collateral: collateral('start'),
      response: failingAtFirst(1) as any,
      catch: [[Error, collateral('declined')]],
    });
    const spans = await setup([declined, on('h', 'declined'), joining('j', ['start', 'b'])]).run();
    const run = spans.one('stimulate start');
    expect([failed(run), run.attributes['cns.joins.dropped']]).toEqual([false, ['j']]);
  });

  test("nests a hop's own run under it", async () => {
    const outer = on(
      'outer',
      'start',
      async (_, ctx) => (await tick(), ctx.stimulate(signal('inner'))),
    );
    expect((await setup([outer, on('inner', 'inner')]).run()).tree()).toEqual([
      'stimulate start',
      '  outer start',
      '    stimulate inner',
      '      inner inner',
    ]);
  });

  test("notes a refusal on the caller's span and the request's, and makes none of its own", async () => {
    const t = setup([on('a', 'start')]);
    await t.cns.drain();
    await t.tracer.startActiveSpan('request', async (span) => {
      const inside = setRPCMetadata(context.active(), { type: RPCType.HTTP, span });
      await t.tracer.startActiveSpan('handler', {}, inside, (handler) =>
        t.run().then(() => handler.end()),
      );
      span.end();
    });
    const label = ({ name, attributes }: ReadableSpan) =>
      `${name} ${attributes['cns.stimulation.rejected']}`;
    expect((await t.spans()).tree(label)).toEqual(['request draining', '  handler draining']);
  });
});

test('the trace of a run that drain cuts is kept at a ratio of 0, with the hop that was running', async () => {
  const exporter = new InMemorySpanExporter();
  const rec = recorder({ exporter, keep: { ratio: 0 } });
  const cns = new CNS([on('work', 'start', (hang) => (hang ? never() : undefined))]);
  cns.addResponseListener(rec);
  const runs = [false, true].map((hang) => cns.stimulate(signal('start', hang)));
  await cns.drain({ timeoutMs: 0 });
  await rec.flush();
  const spans = Object.fromEntries(
    exporter.getFinishedSpans().map((span) => [span.name, span.attributes]),
  );
  expect(exporter.getFinishedSpans()).toHaveLength(2);
  expect(spans).toMatchObject({
    'stimulate start': {
      'cns.keep.reason': 'cut',
      'cns.aborted': true,
      'cns.stimulation.id': runs[1]!.id,
    },
    'work start': { 'cns.span.incomplete': true, 'cns.aborted': true },
  });
  await rec.shutdown();
});
