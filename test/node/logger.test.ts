import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { format, promisify } from 'node:util';
import { trace } from '@opentelemetry/api';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import pino from 'pino';
import { CNS } from 'synaptrace';
import { warn } from '../../plugins/common/index.js';
import { capture } from '../logging/support/index.js';
import { on, signal, throwing } from '../support/engine.js';
import { tracked } from './support/index.js';

let printed: string[];
beforeEach(() => {
  printed = [];
  for (const level of ['warn', 'error'] as const)
    jest.spyOn(console, level).mockImplementation((...all) => void printed.push(format(...all)));
});
afterEach(() => {
  jest.restoreAllMocks();
  delete process.env.OTEL_SDK_DISABLED;
});

const exporter = { export: (_: unknown, done: any) => done({ code: 0 }), async shutdown() {} };
const redact = (text: string) => text.replaceAll('hunter2', '[hidden]');
const graph = () => new CNS([on('n', 'in', (work) => work())]);
/** Fails a run that nobody awaits. The engine's timer is due before this one. */
const fail = (cns: CNS, message: string) => (
  cns.stimulate(signal('in', throwing(new Error(message)))),
  sleep(5)
);
const withWarn = (method: () => unknown) => ({ info() {}, warn: method, error() {} });

test('with no logger, a failed run that nobody awaits is on the console, redacted', async () => {
  const cns = graph();
  await tracked(cns, { exporter, redact, inspector: { port: 0 } });
  await fail(cns, 'key hunter2');
  expect(printed).toEqual([
    expect.stringMatching(/failed\. Its trace is [\da-f]{32}\. Error: key \[hidden\]\n/),
  ]);
});

test("beside the application's tracer provider, that line is redacted too", async () => {
  trace.setGlobalTracerProvider(new BasicTracerProvider());
  const cns = graph();
  expect((await tracked(cns, { redact })).mode).toBe('provider');
  await fail(cns, 'beside hunter2');
  expect(printed.at(-1)).toContain('Error: beside [hidden]\n');
});

test('a disabled SDK does not turn redaction off', async () => {
  process.env.OTEL_SDK_DISABLED = 'true';
  const cns = graph();
  await tracked(cns, { redact });
  await fail(cns, 'key hunter2');
  expect(printed).toEqual([expect.stringContaining('Error: key [hidden]\n')]);
});

test.each(['pino', 'winston', 'console'])(
  '%s gets failures and warnings in place of the console, until shutdown',
  async (name) => {
    const { logger, lines } = capture(name);
    const cns = graph();
    const telemetry = await tracked(cns, { exporter, logger, redact });
    await fail(cns, 'key hunter2');
    await cns.stimulate(
      signal('in', () => {}),
      { onResponse: throwing(new Error('%s hunter2')) },
    );
    await sleep(5);
    expect(lines()).toMatchObject([
      { level: 'error', trace_id: expect.any(String), error: { message: 'key [hidden]' } },
      {
        level: 'warn',
        message: '[synaptrace] A listener failed. Its later errors are only counted.',
        error: { message: '%s [hidden]' },
      },
    ]);
    expect(printed).toEqual([]);

    await telemetry.shutdown();
    warn('Later.');
    await fail(cns, name);
    expect(printed).toEqual(['[synaptrace] Later.', expect.stringContaining(`Error: ${name}`)]);
    expect(lines()).toHaveLength(2);
  },
);

test.each<[string, any]>([
  ['throws', withWarn(throwing(new Error('disk full')))],
  ['rejects', withWarn(() => Promise.reject(new Error('disk full')))],
  ['is at a higher level', pino({ level: 'error' })],
])('a logger that %s loses no warning', async (_, logger) => {
  await tracked(graph(), { exporter, logger, redact });
  warn('Look.', new Error('hunter2'));
  await sleep(0);
  expect(printed).toEqual([expect.stringMatching(/^\[synaptrace\] Look\. Error: \[hidden\]\n/)]);
});

test('a warning that the logger itself causes goes to the console', async () => {
  await tracked(graph(), { exporter, logger: withWarn(() => warn('Inner.')) });
  warn('Outer.');
  expect(printed).toEqual(['[synaptrace] Inner.']);
});

test('with several calls alive, a warning and a failure each go out once', async () => {
  const [first, second] = [capture(), capture()];
  const cns = graph();
  await tracked(cns, { exporter, logger: first.logger });
  const later = await tracked(cns, { exporter, logger: second.logger });
  warn('One.');
  await fail(cns, 'one');
  await later.shutdown();
  warn('Two.');
  await fail(cns, 'two');
  const texts = ({ lines }: typeof first) => lines().map((l) => l.error?.message ?? l.message);
  expect(texts(second)).toEqual(['[synaptrace] One.', 'one']);
  expect(texts(first)).toEqual(['[synaptrace] Two.', 'two']);
  expect(printed).toEqual([]);
});

test('another copy of the package gives its warnings to the logger, and hides no failure', async () => {
  let other!: typeof import('synaptrace');
  jest.isolateModules(() => void (other = jest.requireActual('synaptrace')));
  expect(other.CNS).not.toBe(CNS);
  const collateral = other.collateral<void>('in');
  const response = throwing(new Error('key hunter2'));
  const cns = new other.CNS([other.neuron('n').dendrite({ collateral, response })]);
  const withoutLogger = await tracked(cns, { exporter, redact });
  await fail(cns, '');
  await withoutLogger.shutdown();
  expect(printed.splice(0)).toEqual([expect.stringContaining('Error: key [hidden]\n')]);

  const { logger, lines } = capture();
  await tracked(cns, { exporter, logger });
  await fail(cns, '');
  cns.addResponseListener(Object.assign(() => {}, { attach: throwing(new Error('no')) }));
  expect(lines().map(({ level }) => level)).toEqual(['error', 'warn']);
  expect(printed).toEqual([]);
});

test('a logger that is none is refused, and takes no warning', async () => {
  await expect(tracked(graph(), { exporter, logger: {} as any })).rejects.toThrow(
    'The logger option must be an object with info, warn and error methods',
  );
  warn('Still.');
  expect(printed).toEqual(['[synaptrace] Still.']);
});

test('warnings that a slow logger would lose at exit come out on the console', async () => {
  const { stderr } = await promisify(execFile)(process.execPath, [
    ...['--import', 'tsx'],
    join(__dirname, 'fixtures', 'slow-logger.ts'),
  ]);
  expect(stderr.trim().split('\n').sort()).toEqual([
    '[synaptrace] Before the exit.',
    '[synaptrace] During the exit.',
  ]);
}, 120_000);
