// OTEL_* values as people type them: each works as the specification says, or is named in a warning.
import { context, propagation, trace } from '@opentelemetry/api';
import { resolveOtlpConfig } from '../../plugins/recorder/otlp/config.js';
import { describeWith, freePort, startJaeger } from '../backends/index.js';
import type { Backend } from '../recorder/support/backend.js';
import { fail, warnings } from '../recorder/support/index.js';
import { endpoint, observed, scrape } from './support/index.js';

type Variables = Record<string, string>;

/** `URL` in a value stands for the backend's address. */
async function exportWith(variables: Variables, work?: () => unknown): Promise<Backend> {
  const backend = await endpoint();
  for (const [name, value] of Object.entries(variables))
    process.env[`OTEL_${name}`] = value.replace('URL', backend.endpoint);
  const { run, telemetry } = await observed();
  await run(work);
  await telemetry.flush();
  return backend;
}

const protobuf = { 'content-type': 'application/x-protobuf' };

test.each<[Variables, object]>([
  [{ EXPORTER_OTLP_ENDPOINT: 'URL/' }, { path: '/v1/traces' }],
  [{ EXPORTER_OTLP_ENDPOINT: '  URL  ' }, { path: '/v1/traces' }],
  [{ EXPORTER_OTLP_ENDPOINT: 'URL/otlp/' }, { path: '/otlp/v1/traces' }],
  [{ EXPORTER_OTLP_TRACES_ENDPOINT: 'URL/as/given' }, { path: '/as/given' }],
  [{ EXPORTER_OTLP_TRACES_ENDPOINT: '' }, { path: '/v1/traces' }],
  [
    {
      EXPORTER_OTLP_PROTOCOL: '',
      EXPORTER_OTLP_TIMEOUT: ' ',
      TRACES_EXPORTER: '',
      SDK_DISABLED: '',
    },
    { headers: protobuf },
  ],
  [{ EXPORTER_OTLP_PROTOCOL: ' HTTP/JSON ' }, { headers: { 'content-type': 'application/json' } }],
  [
    { EXPORTER_OTLP_PROTOCOL: 'grpc', EXPORTER_OTLP_TRACES_PROTOCOL: 'http/protobuf' },
    { headers: protobuf },
  ],
  [{ EXPORTER_OTLP_COMPRESSION: 'GZIP' }, { headers: { 'content-encoding': 'gzip' } }],
  [
    { EXPORTER_OTLP_COMPRESSION: 'gzip', EXPORTER_OTLP_PROTOCOL: 'http/json' },
    { headers: { 'content-encoding': 'gzip' } },
  ],
  [
    { EXPORTER_OTLP_HEADERS: 'Authorization=Basic%20dTpw==, x-team = a%2Cb' },
    { headers: { authorization: 'Basic dTpw==', 'x-team': 'a,b' } },
  ],
  [
    { EXPORTER_OTLP_HEADERS: 'a=1,b=1', EXPORTER_OTLP_TRACES_HEADERS: 'b=2' },
    { headers: { a: '1', b: '2' } },
  ],
  [
    { SDK_DISABLED: 'False', TRACES_EXPORTER: 'OTLP', TRACES_SAMPLER: 'Always_On' },
    { headers: protobuf },
  ],
])('%j works', async (variables, request) => {
  const backend = await exportWith(variables);
  expect(backend.requests).toMatchObject([request]);
  expect(backend.spans).toHaveLength(4);
  expect(warnings()).toEqual([]);
});

test.each<[string, string, Variables?]>([
  ['EXPORTER_OTLP_ENDPOINT', 'URL/v1/traces'],
  ['EXPORTER_OTLP_TRACES_ENDPOINT', 'localhost:4318'],
  ['EXPORTER_OTLP_PROTOCOL', 'http'],
  ['EXPORTER_OTLP_COMPRESSION', 'true'],
  ['EXPORTER_OTLP_TIMEOUT', '10s'],
  ['EXPORTER_OTLP_HEADERS', 'Authorization: Bearer secret'],
  ['EXPORTER_OTLP_TRACES_HEADERS', 'key=secret%0Amore'],
  ['EXPORTER_OTLP_CERTIFICATE', 'no/such.pem'],
  ['TRACES_EXPORTER', 'jaeger'],
  ['TRACES_SAMPLER', 'sometimes'],
  ['TRACES_SAMPLER_ARG', '10%', { TRACES_SAMPLER: 'traceidratio' }],
  ['RESOURCE_ATTRIBUTES', 'team'],
  ['PROPAGATORS', 'tracecontext,xray'],
  ['SDK_DISABLED', '1'],
  ['BSP_MAX_QUEUE_SIZE', '-1'],
])('OTEL_%s=%s is named in a warning, and spans still arrive', async (...[name, value, others]) => {
  const backend = await exportWith({ ...others, [name]: value });
  expect(warnings()).toEqual([expect.stringContaining(`OTEL_${name} `)]);
  expect(warnings()[0]).not.toContain('secret');
  expect(backend.spans).toHaveLength(4);
});

test('with no variable set, traces go to the standard local address', () => {
  expect(resolveOtlpConfig({}).url.href).toBe('http://localhost:4318/v1/traces');
});

test('the resource variables reach the spans, and the command line does not', async () => {
  const { spans } = await exportWith({
    SERVICE_NAME: ' shop ',
    RESOURCE_ATTRIBUTES: 'service.name=other, team=a%20b',
  });
  expect(spans[0].resource).toMatchObject({ 'service.name': 'shop', team: 'a b' });
  expect(spans[0].resource).not.toHaveProperty(['process.command_args']);
});

test('OTEL_PROPAGATORS works in any case', async () => {
  const headers = {};
  await exportWith({ PROPAGATORS: 'TraceContext, B3' }, () =>
    propagation.inject(context.active(), headers),
  );
  expect(Object.keys(headers).sort()).toEqual(['b3', 'traceparent']);
});

test('the span limits apply to hop spans', async () => {
  const { spans } = await exportWith(
    { SPAN_ATTRIBUTE_COUNT_LIMIT: '1', ATTRIBUTE_VALUE_LENGTH_LIMIT: '3' },
    () => trace.getActiveSpan()!.setAttributes({ one: 'abcdef', two: 2 }),
  );
  expect(spans.find(({ name }) => name === 'third c')).toMatchObject({
    attributes: { one: 'abc' },
    droppedAttributesCount: 1,
  });
});

test('OTEL_SDK_DISABLED=TRUE leaves runs unobserved', async () => {
  const backend = await endpoint();
  process.env.OTEL_SDK_DISABLED = 'TRUE';
  const { run, telemetry } = await observed();
  expect(await run(() => trace.getActiveSpan() && fail())).toBe(true);
  await telemetry.shutdown();
  expect(telemetry.metricsUrl).toBeUndefined();
  expect(backend.requests).toEqual([]);
});

test('OTEL_TRACES_EXPORTER=none sends nothing and claims nothing, and metrics go on', async () => {
  const backend = await endpoint();
  process.env.OTEL_TRACES_EXPORTER = 'none';
  const { run, telemetry } = await observed();
  await run(fail);
  await telemetry.flush();
  expect(backend.requests).toEqual([]);
  expect(telemetry.stats()).toEqual({ exported: 0, dropped: 0, sampledOut: 4, buffered: 0 });
  expect(await scrape(telemetry)).toContain(
    'cns_stimulations_total{collateral="a",outcome="error"} 1',
  );
});

test('the address of /metrics comes from OTEL_EXPORTER_PROMETHEUS_*, with no second server on it', async () => {
  await endpoint();
  const port = await freePort();
  Object.assign(process.env, {
    OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
    OTEL_EXPORTER_PROMETHEUS_PORT: ` ${port} `,
    OTEL_METRICS_EXPORTER: 'prometheus',
  });
  const { telemetry } = await observed({ metricsPort: undefined });
  expect(telemetry.metricsUrl).toBe(`http://127.0.0.1:${port}/metrics`);
  expect(await scrape(telemetry)).toContain('cns_hops_total');
});

describeWith(['jaeger'], 'every protocol reaches Jaeger', () => {
  let jaeger: Awaited<ReturnType<typeof startJaeger>>;
  beforeAll(async () => void (jaeger = await startJaeger()), 60_000);

  test.each(['http/protobuf', 'http/json', 'grpc'])('%s, with gzip', async (protocol) => {
    Object.assign(process.env, {
      OTEL_EXPORTER_OTLP_ENDPOINT: protocol === 'grpc' ? jaeger.otlpGrpcUrl : jaeger.otlpUrl,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
    });
    const { run, telemetry } = await observed();
    let traceId = '';
    await run(() => ((traceId = trace.getActiveSpan()!.spanContext().traceId), fail()));
    await telemetry.flush();
    expect((await jaeger.trace(traceId, { spans: 4 })).tree()).toBe(
      'stimulate a !\n  first a\n    second b\n      third c !',
    );
  });
});
