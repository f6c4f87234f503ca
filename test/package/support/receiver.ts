import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { parse } from 'protobufjs';
import type { Folder } from './setup.js';

/** The fields of OTLP that these suites read. */
const Request = parse(`syntax = "proto3";
  message Request { repeated ResourceSpans resource_spans = 1; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scope_spans = 2; }
  message Resource { repeated KeyValue attributes = 1; }
  message KeyValue { string key = 1; Value value = 2; }
  message Value { string string_value = 1; }
  message ScopeSpans { repeated Span spans = 2; }
  message Span { bytes trace_id = 1; bytes span_id = 2; bytes parent_span_id = 4; string name = 5; }
`).root.lookupType('Request');

export interface Span {
  service: string;
  traceId: string;
  spanId: string;
  parentId: string;
  name: string;
}

const hex = (id: string | Uint8Array = '') =>
  typeof id === 'string' ? id : Buffer.from(id).toString('hex');

/** An OTLP/HTTP endpoint on loopback, for as long as `use` takes. */
export async function receive(
  use: (
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: string },
    soFar: { spans: Span[]; pushed: string[] },
  ) => unknown,
) {
  const spans: Span[] = [];
  const requests: { url?: string; headers: object }[] = [];
  /** The bodies of the requests with metrics or logs. Names and strings can be read in them. */
  const pushed: string[] = [];
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    const raw = await buffer(request);
    const body = headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    const json = headers['content-type'] === 'application/json';
    if (/\/v1\/(metrics|logs)$/.test(url!)) {
      pushed.push(body.toString('latin1'));
      return void response.end(json ? '{}' : '');
    }
    requests.push({ url, headers });
    for (const group of (json ? JSON.parse(String(body)) : Request.decode(body)).resourceSpans) {
      const { value } = group.resource.attributes.find(({ key }: any) => key === 'service.name');
      for (const span of group.scopeSpans.flatMap((scope: any) => scope.spans)) {
        spans.push({
          service: value.stringValue,
          traceId: hex(span.traceId),
          spanId: hex(span.spanId),
          parentId: hex(span.parentSpanId),
          name: span.name,
        });
      }
    }
    response.end(json ? '{}' : '');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const { port } = server.address() as AddressInfo;
    await use({ OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}` }, { spans, pushed });
  } finally {
    server.close().closeAllConnections();
  }
  return { spans, requests, pushed };
}

/** The spans' names, each indented under its parent. One whose parent is missing is a root. */
export function tree(spans: Span[]): string[] {
  const lines = (span: Span): string[] => [
    span.name,
    ...spans
      .filter(({ parentId, traceId }) => parentId === span.spanId && traceId === span.traceId)
      .flatMap(lines)
      .map((line) => `  ${line}`),
  ];
  return spans
    .filter((span) => !spans.some(({ spanId }) => spanId === span.parentId))
    .flatMap(lines);
}

/** The trace of one order through fixtures/shop.cjs. */
export const ORDER = [
  'stimulate order:placed',
  '  cart order:placed',
  '    payment cart:priced',
  '      shipping payment:taken',
];

/** Runs a program that observes one order, and checks its trace, its scrape and its silence. */
export async function expectObservedOrder(folder: Folder, command: string[], extra = {}) {
  const received = await receive(async (env) => {
    const { stdout, stderr } = await folder.run(command, {
      ...extra,
      OTEL_EXPORTER_OTLP_ENDPOINT: `${env.OTEL_EXPORTER_OTLP_ENDPOINT}/`,
    });
    expect(stderr).toBe('');
    expect(stdout).toMatch(/^cns_hops_total{neuron="shipping",.*outcome="ok"} 1$/m);
  });
  expect(tree(received.spans)).toEqual(ORDER);
  expect(received.spans.map(({ service }) => service)).toEqual(ORDER.map(() => 'shop'));
  return received;
}
