// A logger whose instrumentation turns each of its lines into a log record.
import { logs } from '@opentelemetry/api-logs';
import { PinoInstrumentation } from '@opentelemetry/instrumentation-pino';
import pino from 'pino';
import { logging } from 'synaptrace/logging';
import { chain } from '../recorder/support/index.js';
import { fail, pushed, receiving, shutDownAll } from './support/index.js';

/** Jest's `require` cannot be hooked, so the instrumentation's patch is applied by hand. */
function instrumented(options: pino.LoggerOptions = {}) {
  const instrumentation = new PinoInstrumentation();
  const patched: typeof pino = instrumentation.getModuleDefinitions()[0].patch!(pino);
  const lines: string[] = [];
  const logger = patched(options, { write: (line) => void lines.push(line) });
  instrumentation.disable();
  return { logger, lines };
}

describe('beside an instrumented logger', () => {
  afterEach(() => shutDownAll().then(() => logs.disable()));
  const start = () => receiving('http/json', { OTEL_LOGS_EXPORTER: 'otlp' });
  const OURS = { body: 'Hop third c failed', attributes: { 'cns.neuron': 'third' } };

  test.each([{}, { nestedKey: 'data', msgPrefix: 'shop: ' }])(
    'a failure is one record and one line, and other lines are still records: %j',
    async (options) => {
      const receiver = await start();
      const { logger, lines } = instrumented(options);
      const { run, telemetry } = await pushed({ logger });
      await run(fail, 'order-1');
      await telemetry.flush();
      expect([receiver.records, lines.length]).toMatchObject([[OURS], 1]);
      logger.error({ stimulation_id: 'order-1', duration_ms: 1234 }, 'mine');
      await telemetry.flush();
      expect(receiver.records).toMatchObject([OURS, { body: expect.stringContaining('mine') }]);
    },
  );

  test('a failure is one record if logging() writes its line later', async () => {
    const receiver = await start();
    const { logger } = instrumented();
    const held: [object, string][] = [];
    const hold = (fields: object, message: string) => void held.push([fields, message]);
    const { cns, run, telemetry } = await pushed();
    cns.addResponseListener(logging({ info: hold, warn: hold, error: hold }));
    await run(fail).then(() => telemetry.flush());
    logger.error(...held[0]);
    await telemetry.flush();
    expect(receiver.records).toMatchObject([OURS]);
  });

  test('the line for a graph that is not pushed stays a record', async () => {
    const receiver = await start();
    const { telemetry } = await pushed();
    const { cns, run } = chain();
    cns.addResponseListener(logging(instrumented().logger));
    await run(fail).then(() => telemetry.flush());
    expect(receiver.records).toMatchObject([{ attributes: { neuron: 'third' } }]);
  });
});
