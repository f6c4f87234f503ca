// Takes OTLP metrics and logs in all three protocols. It decodes them with a general protobuf
// library, so that no code under test reads its own output.
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { parse } from 'protobufjs';

const { root } = parse(`
  syntax = "proto3";
  message AnyValue {
    oneof value { string string_value = 1; bool bool_value = 2; int64 int_value = 3; double double_value = 4; ArrayValue array_value = 5; }
  }
  message ArrayValue { repeated AnyValue values = 1; }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message Resource { repeated KeyValue attributes = 1; }

  message metrics { repeated ResourceMetrics resource_metrics = 1; }
  message ResourceMetrics { Resource resource = 1; repeated ScopeMetrics scope_metrics = 2; }
  message ScopeMetrics { repeated Metric metrics = 2; }
  message Metric { string name = 1; Numbers gauge = 5; Numbers sum = 7; Histograms histogram = 9; }
  message Numbers { repeated NumberPoint data_points = 1; int32 aggregation_temporality = 2; }
  message Histograms { repeated HistogramPoint data_points = 1; int32 aggregation_temporality = 2; }
  message NumberPoint {
    fixed64 time_unix_nano = 3; oneof value { double as_double = 4; sfixed64 as_int = 6; }
    repeated Exemplar exemplars = 5; repeated KeyValue attributes = 7; uint32 flags = 8;
  }
  message HistogramPoint {
    fixed64 time_unix_nano = 3; fixed64 count = 4; double sum = 5; repeated fixed64 bucket_counts = 6;
    repeated double explicit_bounds = 7; repeated Exemplar exemplars = 8; repeated KeyValue attributes = 9; uint32 flags = 10;
  }
  message Exemplar { fixed64 time_unix_nano = 2; double as_double = 3; bytes trace_id = 5; }

  message logs { repeated ResourceLogs resource_logs = 1; }
  message ResourceLogs { Resource resource = 1; repeated ScopeLogs scope_logs = 2; }
  message ScopeLogs { repeated LogRecord log_records = 2; }
  message LogRecord {
    fixed64 time_unix_nano = 1; int32 severity_number = 2; AnyValue body = 5;
    repeated KeyValue attributes = 6; bytes trace_id = 9; bytes span_id = 10;
  }`);

export const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'];
type Signal = 'metrics' | 'logs';
type Values = Record<string, any>;

export interface Point {
  name: string;
  labels: Values;
  resource: Values;
  /** Milliseconds since the epoch. */
  at: number;
  /** A histogram's value is its count. */
  value: number;
  delta: boolean;
  ended: boolean;
  exemplars: { traceId: string; value: number; at: number }[];
  histogram?: { bounds: number[]; counts: number[]; sum: number };
}

export interface LogRecord {
  at: number;
  severity: number;
  body: string;
  attributes: Values;
  resource: Values;
  traceId?: string;
  spanId?: string;
}

const valueOf = (value: Values): unknown =>
  value.arrayValue?.values.map(valueOf) ??
  ('intValue' in value ? Number(value.intValue) : Object.values(value)[0]);
const valuesOf = ({ attributes = [] }: Values): Values =>
  Object.fromEntries(attributes.map(({ key, value }: Values) => [key, valueOf(value)]));
const hex = (id: any) => (typeof id === 'object' ? Buffer.from(id).toString('hex') : id);
const timeOf = ({ timeUnixNano }: Values) => Number(BigInt(timeUnixNano) / 1000n) / 1000;

export function decode(signal: Signal, body: Uint8Array, json: boolean): Values {
  if (json) return JSON.parse(Buffer.from(body).toString());
  const type = root.lookupType(signal);
  return type.toObject(type.decode(body), { longs: String });
}

export function pointsOf({ resourceMetrics: [{ resource, scopeMetrics }] }: Values): Point[] {
  const metrics = scopeMetrics.flatMap((scope: Values) => scope.metrics);
  return metrics.flatMap(({ name, gauge, sum, histogram }: Values) => {
    const { dataPoints, aggregationTemporality } = gauge ?? sum ?? histogram;
    return dataPoints.map((point: Values): Point => ({
      name,
      labels: valuesOf(point),
      resource: valuesOf(resource),
      at: timeOf(point),
      value: Number(point.asDouble ?? point.asInt ?? point.count ?? 0),
      delta: aggregationTemporality === 1,
      ended: point.flags === 1,
      exemplars: (point.exemplars ?? []).map((each: Values) => ({
        traceId: hex(each.traceId),
        value: each.asDouble ?? 0,
        at: timeOf(each),
      })),
      ...(histogram && {
        histogram: {
          bounds: point.explicitBounds,
          counts: point.bucketCounts.map(Number),
          sum: point.sum ?? 0,
        },
      }),
    }));
  });
}

function recordsOf({ resourceLogs }: Values): LogRecord[] {
  return resourceLogs.flatMap(({ resource, scopeLogs }: Values) =>
    scopeLogs
      .flatMap((scope: Values) => scope.logRecords)
      .map((record: Values) => ({
        at: timeOf(record),
        severity: record.severityNumber,
        body: valueOf(record.body),
        attributes: valuesOf(record),
        resource: valuesOf(resource),
        traceId: hex(record.traceId),
        spanId: hex(record.spanId),
      })),
  );
}

const closers: (() => void)[] = [];
afterEach(() => closers.splice(0).forEach((close) => close()));

/** It stops after the test. */
export class Receiver {
  readonly requests: { path: string; headers: IncomingHttpHeaders; bytes: number }[] = [];
  readonly points: Point[] = [];
  readonly records: LogRecord[] = [];
  /** Answers a request for metrics or logs in the receiver's place, which then takes nothing. */
  answer: ((response: ServerResponse) => void) | undefined;
  /** The same for gRPC. */
  answerCall: ((done: (error: object) => void) => void) | undefined;
  /** The variables that send everything here. */
  env: Record<string, string> = {};

  static async start(protocol = 'http/protobuf', tls?: { cert: string; key: string }) {
    const receiver = new Receiver();
    const port = await (protocol === 'grpc' ? receiver.#serveGrpc() : receiver.#serveHttp(tls));
    receiver.env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    };
    return receiver;
  }

  /** The points of a metric that have these labels, oldest first. */
  series(name: string, labels: Values = {}): Point[] {
    return this.points.filter(
      (point) =>
        point.name === name && Object.keys(labels).every((k) => point.labels[k] === labels[k]),
    );
  }

  values(name: string, labels?: Values): number[] {
    return this.series(name, labels).map(({ value }) => value);
  }

  #take(signal: Signal, body: Buffer, json = false): void {
    const message = decode(signal, body, json);
    if (signal === 'metrics') this.points.push(...pointsOf(message));
    else this.records.push(...recordsOf(message));
  }

  async #serveHttp(tls?: { cert: string; key: string }): Promise<number> {
    const server = tls ? createHttpsServer(tls) : createServer();
    server.on('request', async (request, response) => {
      const { url: path, headers } = request;
      const body = await buffer(request).catch(() => undefined);
      const signal = /metrics|logs/.exec(path)?.[0] as Signal | undefined;
      if (!body || !signal) return void response.end();
      this.requests.push({ path, headers, bytes: body.length });
      if (this.answer) return this.answer(response);
      const plain = headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body;
      this.#take(signal, plain, headers['content-type'] === 'application/json');
      response.end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    closers.push(() => server.close().closeAllConnections());
    return (server.address() as AddressInfo).port;
  }

  #serveGrpc(): Promise<number> {
    const server = new Server();
    for (const service of ['Metrics', 'Logs', 'Trace']) {
      const signal = service.toLowerCase();
      const path = `/opentelemetry.proto.collector.${signal}.v1.${service}Service/Export`;
      const handle = ({ request, metadata }: any, done: any) => {
        if (signal !== 'trace') {
          this.requests.push({ path, headers: metadata.getMap(), bytes: request.length });
          if (this.answerCall) return this.answerCall(done);
          this.#take(signal as Signal, request);
        }
        done(null, Buffer.alloc(0));
      };
      server.register(path, handle, Buffer.from, (bytes) => bytes, 'unary');
    }
    closers.push(() => server.forceShutdown());
    const bind = promisify(server.bindAsync.bind(server));
    return bind('127.0.0.1:0', ServerCredentials.createInsecure());
  }
}
