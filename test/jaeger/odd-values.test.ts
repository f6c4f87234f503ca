// Jaeger reads OTLP with the Collector's own receiver, which refuses a whole request for one bad value.
import { describeWith, startJaeger, type Jaeger } from '../backends/index.js';
import { otlpExporter, recorder } from 'synaptrace/recorder';

describeWith(['jaeger'], 'Jaeger', () => {
  let jaeger: Jaeger;
  beforeAll(async () => void (jaeger = await startJaeger()), 120_000);

  test.each(['http/protobuf', 'http/json'] as const)(
    'takes odd numbers, half characters and bad link ids as %s',
    async (protocol) => {
      const rec = recorder({
        exporter: otlpExporter({ url: `${jaeger.otlpUrl}/v1/traces`, protocol }),
      });
      const tracer = rec.tracerProvider.getTracer('app');
      const odd = { nan: NaN, low: -Infinity, long: 2 ** 62, vast: 1e300, gaps: [1, null] };
      const links = [{ context: { traceId: 'none', spanId: 'abc', traceFlags: 0 } }];
      tracer.startSpan('numbers', { attributes: odd, links }).end();
      const span = tracer.startSpan('half \ud83d', { attributes: { text: 'é\udc00', whole: -5 } });
      span.end();
      await rec.shutdown({ timeoutMs: 20_000 });

      expect(rec.stats()).toMatchObject({ exported: 2, dropped: 0 });
      const trace = await jaeger.trace(span.spanContext().traceId);
      expect(trace.span('half \ufffd').attributes).toMatchObject({ text: 'é\ufffd', whole: -5 });
    },
  );
});
