import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { describeWith, freePort, startJaeger, startPrometheus, until } from '../backends/index.js';
import { answers, scratch, startServer } from '../backends/server.js';
import { doctor, listening, of, type Env } from './support/index.js';

async function endpoints(env: Env) {
  const findings = await doctor(env);
  const [metrics, logs] = [of('metrics', findings)[0], of('logs', findings)[0]];
  return { metrics, logs, variables: of('variables', findings) };
}

/** Jaeger's binary as a Collector that takes all three signals, and prints them. */
async function startPrinter() {
  const address = async () => `127.0.0.1:${await freePort()}`;
  const [http, grpc] = [await address(), await address()];
  const dir = scratch('jaeger');
  const pipeline = () => ({ receivers: ['otlp'], exporters: ['debug'] });
  const config = {
    receivers: { otlp: { protocols: { http: { endpoint: http }, grpc: { endpoint: grpc } } } },
    exporters: { debug: { verbosity: 'detailed' } },
    extensions: { healthcheckv2: { use_v2: true, http: { endpoint: await address() } } },
    service: {
      extensions: ['healthcheckv2'],
      pipelines: { traces: pipeline(), metrics: pipeline(), logs: pipeline() },
      telemetry: { metrics: { level: 'none' } },
    },
  };
  writeFileSync(join(dir, 'collector.yaml'), stringify(config));
  const { log } = await startServer({
    backend: 'jaeger',
    dir,
    args: ['--config', join(dir, 'collector.yaml')],
    ready: () => answers(`http://${config.extensions.healthcheckv2.http.endpoint}/status`),
  });
  return { http, grpc, log };
}

describeWith(['jaeger'], 'with push on', () => {
  test.each(['http/protobuf', 'http/json', 'grpc'])(
    'a real Collector takes metrics and the test record over %s',
    async (protocol) => {
      const { http, grpc, log } = await startPrinter();
      const found = await endpoints({
        OTEL_EXPORTER_OTLP_ENDPOINT: `http://${protocol === 'grpc' ? grpc : http}`,
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
        SYNAPTRACE_PUSH: 'true',
      });
      expect(found).toMatchObject({ metrics: { code: 'delivered' }, logs: { code: 'delivered' } });
      const record =
        /ResourceLog #0[^]*service.name: Str\(shop\)[^]*\nTimestamp: 2[^]*Body: Str\(synaptrace doctor\)/;
      await until(() => record.test(log()));
    },
  );

  test('it finds that Jaeger takes neither metrics nor logs', async () => {
    const { otlpUrl, otlpGrpcUrl } = await startJaeger();
    const found = await endpoints({
      OTEL_EXPORTER_OTLP_ENDPOINT: otlpUrl,
      OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: otlpGrpcUrl,
      OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: 'grpc',
      SYNAPTRACE_PUSH: 'true',
    });
    expect(found).toMatchObject({
      metrics: {
        code: 'wrong-path',
        remedy: expect.stringContaining('OTEL_METRICS_EXPORTER=none'),
      },
      logs: { code: 'not-served', remedy: expect.stringContaining('OTEL_LOGS_EXPORTER=none') },
    });
  });
});

describeWith(['prometheus3'], 'with a real Prometheus 3', () => {
  test('its OTLP path takes metrics, and its root does not', async () => {
    const { url } = await startPrometheus({ v3: true });
    const at = async (path: string) => {
      const env = {
        OTEL_METRICS_EXPORTER: 'otlp',
        OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: url + path,
      };
      return (await endpoints(env)).metrics!.code;
    };
    expect(await at('/api/v1/otlp/v1/metrics')).toBe('delivered');
    expect(await at('/v1/metrics')).toBe('wrong-path');
  });
});

/** A server that takes everything. `seen` has the path and the key of each request but the span's. */
async function startTaker(answer = '') {
  const seen: string[] = [];
  const server = createServer(({ url, headers }, response) => {
    if (url!.endsWith('/v1/traces')) return void response.end();
    seen.push([url, headers['x-key'] ?? []].flat().join(' '));
    response.end(answer);
  });
  return { seen, OTEL_EXPORTER_OTLP_ENDPOINT: `http://${await listening(server)}` };
}

test.each<[Env, string[]]>([
  [{}, []],
  [{ SYNAPTRACE_PUSH: 'true' }, ['/v1/logs', '/v1/metrics']],
  [{ SYNAPTRACE_PUSH: 'true', OTEL_LOGS_EXPORTER: 'none' }, ['/v1/metrics']],
  [{ OTEL_LOGS_EXPORTER: 'otlp' }, ['/v1/logs']],
  [{ SYNAPTRACE_PUSH: 'true', OTEL_SDK_DISABLED: 'true' }, []],
])('with %j it tries %j', async (env, paths) => {
  const { seen, ...endpoint } = await startTaker();
  await doctor({ ...endpoint, ...env });
  expect(seen.sort()).toEqual(paths);
});

test('each signal has its own variables, and a bad one is named once', async () => {
  const { seen, ...endpoint } = await startTaker();
  const { variables } = await endpoints({
    ...endpoint,
    SYNAPTRACE_PUSH: 'true',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=all',
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'x-key=traces',
    OTEL_EXPORTER_OTLP_LOGS_HEADERS: 'x-key=logs',
    OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${endpoint.OTEL_EXPORTER_OTLP_ENDPOINT}/not-traces`,
    OTEL_EXPORTER_OTLP_COMPRESSION: 'zip',
    OTEL_EXPORTER_OTLP_METRICS_TIMEOUT: '1s',
    OTEL_EXPORTER_OTLP_LOGS_TIMEOUT: '1s',
    OTEL_METRIC_EXPORT_INTERVAL: '1m',
  });
  expect(seen.sort()).toEqual(['/not-traces all', '/v1/logs logs']);
  const bad = variables.filter(({ code }) => code === 'bad-value');
  expect(bad.map(({ message }) => message.split(' ')[0])).toEqual([
    'OTEL_EXPORTER_OTLP_COMPRESSION',
    'OTEL_METRIC_EXPORT_INTERVAL',
    'OTEL_EXPORTER_OTLP_METRICS_TIMEOUT',
    'OTEL_EXPORTER_OTLP_LOGS_TIMEOUT',
  ]);
});

test('a log record that is rejected in JSON is a problem', async () => {
  const { OTEL_EXPORTER_OTLP_ENDPOINT } = await startTaker(
    '{"partialSuccess":{"rejectedLogRecords":"1"}}',
  );
  const { logs } = await endpoints({ OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_LOGS_EXPORTER: 'otlp' });
  expect(logs).toMatchObject({ level: 'problem', code: 'partly-rejected' });
});
