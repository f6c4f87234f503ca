import { status } from '@grpc/grpc-js';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../backends/index.js';
import { identity } from '../recorder/support/certificates.js';
import { skipTime } from '../support/clock.js';
import {
  FAILED,
  Receiver,
  fail,
  pushed,
  receiving,
  shutDownAll,
  warnings,
} from './support/index.js';

const SECRETS = { OTEL_TRACES_EXPORTER: 'none', OTEL_EXPORTER_OTLP_HEADERS: 'key=hunter2' };

/** Fails a run and flushes, three times over. */
async function pushThrice(): Promise<void> {
  const { run, telemetry } = await pushed();
  for (let i = 0; i < 3; i++) await run(fail).then(() => telemetry.flush());
}

function expectOneForEachSignal(text: RegExp): void {
  expect(warnings().sort()).toEqual([
    expect.stringMatching(/Cannot push logs to /),
    expect.stringMatching(/Cannot push metrics to /),
  ]);
  for (const warning of warnings()) {
    expect(warning).toMatch(text);
    expect(warning).not.toContain('hunter2');
  }
}

describe('a push that fails', () => {
  afterEach(shutDownAll);

  test.each<[string, (response: ServerResponse) => void, RegExp]>([
    [
      'a refused key',
      (response) => response.writeHead(401).end('hunter2 is unknown'),
      /HTTP 401, and said "\*\*\* is unknown"\. Check the key in OTEL_EXPORTER_OTLP_HEADERS/,
    ],
    [
      'a backend for traces only',
      (response) => response.writeHead(404).end(),
      /HTTP 404\. Set OTEL_EXPORTER_OTLP_(\w+)_ENDPOINT .* or set OTEL_\1_EXPORTER=none/,
    ],
    ['a web page', (response) => response.end('<html>Log in</html>'), /a web page\. Check the/],
    [
      'a redirect',
      (response) => response.writeHead(307, { location: '/elsewhere' }).end(),
      /HTTP 307\. Redirects are not followed/,
    ],
    ['a busy backend', (response) => response.writeHead(503).end(), /HTTP 503\. Check the/],
    ['a dropped connection', (response) => response.destroy(), /hang up.*Check the/],
  ])('%s is named once, with its remedy', async (_, answer, text) => {
    (await receiving('http/protobuf', SECRETS)).answer = answer;
    await pushThrice();
    expectOneForEachSignal(text);
  });

  test('a backend that never answers is given up after OTEL_EXPORTER_OTLP_TIMEOUT', async () => {
    const env = { ...SECRETS, OTEL_EXPORTER_OTLP_TIMEOUT: '100' };
    (await receiving('http/protobuf', env)).answer = () => {};
    await pushThrice();
    expectOneForEachSignal(/no answer in 100 ms/);
  });

  test.each(['http/protobuf', 'grpc'])('a closed port is named once over %s', async (protocol) => {
    const endpoint = `http://user:hunter2@127.0.0.1:${await freePort()}`;
    await receiving(protocol, { ...SECRETS, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint });
    await pushThrice();
    expectOneForEachSignal(/ECONNREFUSED.*OTEL_EXPORTER_OTLP_ENDPOINT/);
  });

  test('a key that gRPC refuses is named once', async () => {
    const receiver = await receiving('grpc', SECRETS);
    receiver.answerCall = (done) => done({ code: status.UNAUTHENTICATED, details: 'hunter2?' });
    await pushThrice();
    expect(receiver.requests[0].headers.key).toBe('hunter2');
    expectOneForEachSignal(/UNAUTHENTICATED.*Check the key/);
  });

  test.each([
    [status.UNAVAILABLE, 'restarting', 1],
    [status.RESOURCE_EXHAUSTED, 'message larger than max', 0],
    [status.INVALID_ARGUMENT, 'malformed', 0],
  ])(
    'a record that gRPC answers with %i is sent again only if that can help',
    async (code, details, count) => {
      const receiver = await receiving('grpc', {
        OTEL_METRICS_EXPORTER: 'none',
        OTEL_EXPORTER_OTLP_LOGS_COMPRESSION: 'gzip',
      });
      receiver.answerCall = (done) => ((receiver.answerCall = undefined), done({ code, details }));
      const { run, telemetry } = await pushed();
      await run(fail).then(() => telemetry.flush());
      expect([receiver.records.length, warnings().length]).toEqual([count, 1 - count]);
    },
  );

  test('a clock that was a year ahead does not date later pushes', async () => {
    const receiver = await receiving();
    const year = 365 * 86_400_000;
    skipTime(year);
    const { run, telemetry } = await pushed();
    await run(fail).then(() => telemetry.flush());
    expect(receiver.series(...FAILED).at(-1)!.at).toBeGreaterThan(Date.now() - 60_000);
    skipTime(-year);
    await run(fail).then(() => telemetry.flush());
    const { at, value } = receiver.series(...FAILED).at(-1)!;
    expect([value, Math.abs(at - Date.now()) < 60_000]).toEqual([2, true]);
  });

  test('a partial success is named, with what the backend said', async () => {
    const receiver = await receiving('http/json', { OTEL_LOGS_EXPORTER: 'none' });
    const partialSuccess = { rejectedDataPoints: '3', errorMessage: 'too many series' };
    receiver.answer = (response) => response.end(JSON.stringify({ partialSuccess }));
    await pushThrice();
    expect(warnings()).toEqual([expect.stringMatching(/rejected 3 data points.*too many series/)]);
  });

  test('one broken connection loses nothing, and says nothing', async () => {
    const receiver = await receiving();
    const { run, telemetry } = await pushed();
    await run(fail);
    receiver.answer = (response) => ((receiver.answer = undefined), response.destroy());
    await telemetry.shutdown({ timeoutMs: 20_000 });
    expect([receiver.values(...FAILED), receiver.records.length, warnings()]).toEqual([
      [0, 1],
      1,
      [],
    ]);
  });

  test('flush() and shutdown() keep their timeouts while the backend hangs', async () => {
    const receiver = await receiving('http/protobuf', { OTEL_EXPORTER_OTLP_TIMEOUT: '0' });
    receiver.answer = () => {};
    const { run, telemetry } = await pushed();
    await run(fail);
    await telemetry.flush({ timeoutMs: 50 });
    await telemetry.shutdown({ timeoutMs: 50 });
    expect(warnings()).toContainEqual(expect.stringContaining('1 log records were not pushed'));
  });

  test('a private authority is refused by name, and trusted through its variable', async () => {
    const authority = identity('authority');
    const receiver = await Receiver.start('http/protobuf', identity('collector', authority));
    Object.assign(process.env, SECRETS, receiver.env);
    await pushThrice();
    expectOneForEachSignal(/certificate/);

    const dir = mkdtempSync(join(tmpdir(), 'synaptrace-'));
    writeFileSync(
      (process.env.OTEL_EXPORTER_OTLP_CERTIFICATE = join(dir, 'ca.pem')),
      authority.cert,
    );
    await pushThrice().finally(() => rmSync(dir, { recursive: true }));
    expect(receiver.records).toHaveLength(3);
  });

  test('fake timers stall neither flush() nor shutdown()', async () => {
    const receiver = await receiving();
    const { run, telemetry } = await pushed();
    jest.useFakeTimers({ doNotFake: ['nextTick'] });
    try {
      await run(fail);
      await telemetry.flush();
      await telemetry.shutdown();
    } finally {
      jest.useRealTimers();
    }
    expect([receiver.values(...FAILED), receiver.records.length]).toEqual([[0, 1, 1], 1]);
  });
});
