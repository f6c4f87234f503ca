import { trace } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import pino from 'pino';
import { logging } from 'synaptrace/logging';
import { tracing } from 'synaptrace/tracing';
import { TRACERS, turn, useSpans } from '../sources/cerebral/support/index.js';
import { capture, Declined, failing, fine, LOGGERS, output, shop } from './support/index.js';

function idsOf(span: Pick<ReadableSpan, 'spanContext'>) {
  const { traceId, spanId } = span.spanContext();
  return { trace_id: traceId, span_id: spanId, trace_flags: '01' };
}

describe.each(TRACERS)('under %s', (kind) => {
  const { plugin, ended } = useSpans(kind);

  describe.each(Object.keys(LOGGERS))('to %s', (name) => {
    test.each(['before', 'after', 'per run'])(
      "logging added %s gives each line the ids of its hop's exported span",
      async (when) => {
        const { logger, lines } = capture(name);
        const log = logging(logger, { everyHop: true });
        const listeners = { before: [log, plugin()], after: [plugin(), log] }[when] ?? [plugin()];
        const { run, listenerErrors } = shop(...listeners);
        const onResponse = when === 'per run' ? log : undefined;
        await run(() => turn().then(failing(new Declined())), { onResponse });
        const { span } = await ended();
        expect(lines()).toMatchObject([
          idsOf(span('pay order')),
          idsOf(span('apologise declined')),
        ]);
        expect(listenerErrors).toEqual([]);
      },
    );
  });

  test.each(['before', 'after'])("added %s, a run's own line has the run's span", async (when) => {
    const { logger, lines } = capture();
    const listeners = [logging(logger), plugin()];
    const { run } = shop(...(when === 'before' ? listeners : listeners.reverse()));
    await run(fine, { allowName: failing(new Error('bad filter')) });
    const ids = idsOf((await ended()).span('stimulate order'));
    expect(lines()).toMatchObject([{ message: 'Run order failed', ...ids }]);
  });

  test("the hop's span is active in the logger, for its own instrumentation to read", async () => {
    const { stream, lines } = output();
    const logger = pino({ mixin: () => ({ active: idsOf(trace.getActiveSpan()!) }) }, stream);
    await shop(logging(logger), plugin()).run(failing(new Error()));
    expect(JSON.parse(lines()[0]).active).toEqual(idsOf((await ended()).span('pay order')));
  });

  test("with no tracing plugin, a line has the ids of the run's caller", async () => {
    const { logger, lines } = capture();
    await trace.getTracer('test').startActiveSpan('request', async (span) => {
      await shop(logging(logger)).run(() => turn().then(failing(new Error())));
      span.end();
    });
    expect(lines()).toMatchObject([idsOf((await ended()).span('request'))]);
  });
});

describe('with ignore', () => {
  const { ended } = useSpans('tracing');

  test("an ignored hop's line has the ids of its nearest recorded ancestor", async () => {
    const { logger, lines } = capture();
    await shop(logging(logger), tracing({ ignore: ['pay'] })).run(failing(new Error()));
    expect(lines()).toMatchObject([idsOf((await ended()).span('stimulate order'))]);
  });
});
