import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Receiver } from './support/receiver.js';

const FAILED = ['cns_stimulations_total', { collateral: 'go', outcome: 'error' }] as const;

/** Rejects unless the script exits by itself, with 0. */
function runScript(receiver: Receiver, ending: string, env: object = {}) {
  const args = ['--import', 'tsx', join(__dirname, 'fixtures/script.ts'), ending];
  // Far past the test's own limit, so only a deadline can end a hanging request.
  const patient = { OTEL_EXPORTER_OTLP_TIMEOUT: '600000', OTEL_BLRP_SCHEDULE_DELAY: '600000' };
  return promisify(execFile)(process.execPath, args, {
    timeout: 50_000,
    env: { ...process.env, ...patient, ...receiver.env, ...env },
  });
}

jest.setTimeout(60_000);

test.each(['http/protobuf', 'grpc'])('a script that simply ends pushes over %s', async (name) => {
  const receiver = await Receiver.start(name);
  expect((await runScript(receiver, 'simply')).stderr).toBe('');
  expect([receiver.values(...FAILED), receiver.records.length]).toEqual([[0, 1], 1]);
});

test.each(['http/protobuf', 'grpc'])(
  "a push over %s arrives under Sinon's timers",
  async (name) => {
    const receiver = await Receiver.start(name);
    expect((await runScript(receiver, 'faked')).stderr).toBe('');
    expect([receiver.values(...FAILED), receiver.records.length]).toEqual([[0, 1], 1]);
  },
);

test('a script that ends while a callback hangs still sends its other metrics', async () => {
  const receiver = await Receiver.start();
  await runScript(receiver, 'hanging', {
    OTEL_METRICS_EXPORTER: 'otlp',
    OTEL_METRIC_EXPORT_INTERVAL: '20',
    OTEL_METRIC_EXPORT_TIMEOUT: '600000',
  });
  expect(receiver.values('orders')).toContain(1);
});

test('work that begins after the last push is pushed too', async () => {
  const receiver = await Receiver.start();
  await runScript(receiver, 'again');
  expect([receiver.values(...FAILED).at(-1), receiver.records.length]).toEqual([2, 2]);
});

test.each([
  ['http/protobuf', 'simply', {}],
  ['http/protobuf', 'shutdown', {}],
  [
    'http/protobuf',
    'periodic',
    { OTEL_METRIC_EXPORT_INTERVAL: '20', OTEL_BLRP_SCHEDULE_DELAY: '20' },
  ],
  ['grpc', 'periodic', { OTEL_METRIC_EXPORT_INTERVAL: '20', OTEL_BLRP_SCHEDULE_DELAY: '20' }],
  ['grpc', 'simply', {}],
  ['grpc', 'shutdown', {}],
])('a backend that hangs over %s does not hold up the exit: %s', async (name, ending, env) => {
  const receiver = await Receiver.start(name);
  receiver.answer = receiver.answerCall = () => {};
  const { stderr } = await runScript(receiver, ending, env);
  expect(stderr.match(/Cannot push metrics|1 log records were not pushed/g)?.sort()).toEqual([
    '1 log records were not pushed',
    'Cannot push metrics',
  ]);
});

test("a backend's long Retry-After does not hold up the exit", async () => {
  const receiver = await Receiver.start();
  receiver.answer = (response) => response.writeHead(429, { 'retry-after': '200' }).end();
  expect((await runScript(receiver, 'simply')).stderr).toContain('HTTP 429');
  expect(receiver.requests).toHaveLength(2);
});

test('process.exit() says that it has lost records', async () => {
  const { stderr } = await runScript(await Receiver.start(), 'exit');
  expect(stderr).toMatch(/1 log records were not pushed.*Await shutdown\(\)/);
});

test('a script whose metrics nobody reads says so as it ends', async () => {
  const env = { OTEL_METRICS_EXPORTER: 'otlp' };
  const { stderr } = await runScript(await Receiver.start(), 'unpushed', env);
  expect(stderr.match(/neither pushed nor scraped/g)).toHaveLength(1);
});

test('no push becomes a span', async () => {
  const receiver = await Receiver.start();
  const { stdout } = await runScript(receiver, 'instrumented');
  expect(receiver.records).toHaveLength(1);
  // The run, its hop and the application's own request.
  expect(Number(stdout)).toBe(3);
});

test("a cluster's workers are separate instances, even under one id from the environment", async () => {
  const receiver = await Receiver.start();
  await runScript(receiver, 'cluster', { OTEL_RESOURCE_ATTRIBUTES: 'service.instance.id=pod-7' });
  const failed = receiver.series(...FAILED).filter(({ value }) => value);
  const ids = new Set(failed.map(({ resource }) => resource['service.instance.id']));
  expect([...ids]).toEqual([1, 2].map(() => expect.stringMatching(/^pod-7-\d+$/)));
});
