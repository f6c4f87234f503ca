// What is sent to each endpoint.
import { SpanKind, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { randomBytes } from 'node:crypto';
import { Writer } from '../../recorder/otlp/index.js';
import { SCOPE, hrTime } from '../../spans/index.js';

const NAME = 'synaptrace doctor';
/** A log record's time is its first field, and has 64 bits. */
const TIME_TAG = (1 << 3) | 1;

/** A finished span. It is made without a tracer, so that no sampler can drop it. */
export function testSpan(resource: Resource): ReadableSpan {
  const [traceId, spanId] = [randomBytes(16).toString('hex'), randomBytes(8).toString('hex')];
  const now = Date.now();
  return {
    name: NAME,
    kind: SpanKind.INTERNAL,
    spanContext: () => ({ traceId, spanId, traceFlags: TraceFlags.SAMPLED }),
    startTime: hrTime(now - 1),
    endTime: hrTime(now),
    duration: hrTime(1),
    ended: true,
    status: { code: SpanStatusCode.UNSET },
    attributes: {},
    events: [],
    links: [],
    resource,
    instrumentationScope: SCOPE,
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

/** The tag of a protobuf field that holds a text or a message. */
const field = (number: number): number => (number << 3) | 2;

/** A request with no metric, because a test series would stay in the backend's lists for long. */
export function noMetrics(json: boolean): Buffer {
  return json ? Buffer.from('{"resourceMetrics":[{}]}') : Buffer.from([field(1), 0]);
}

/** A request with one log record, because a backend may refuse one that has none. */
export function testRecord(resource: Resource, json: boolean): Buffer {
  const [key, service] = ['service.name', String(resource.attributes['service.name'])];
  const seconds = Math.floor(Date.now() / 1000);
  if (json) {
    const attributes = [{ key, value: { stringValue: service } }];
    const logRecords = [{ timeUnixNano: `${seconds}000000000`, body: { stringValue: NAME } }];
    const resourceLogs = [{ resource: { attributes }, scopeLogs: [{ logRecords }] }];
    return Buffer.from(JSON.stringify({ resourceLogs }));
  }
  // The same message in protobuf. A path gives the numbers of the fields that lead to a part.
  const writer = new Writer(256);
  function at(path: number[], write: () => void): void {
    const opened = path.map((number) => writer.open(field(number)));
    write();
    for (const from of opened.reverse()) writer.close(from);
  }
  at([1], () => {
    at([1, 1], () => {
      writer.text(field(1), key);
      at([2], () => writer.text(field(1), service));
    });
    at([2, 2], () => {
      writer.time(TIME_TAG, seconds, 0);
      at([5], () => writer.text(field(1), NAME));
    });
  });
  return writer.bytes.subarray(0, writer.at);
}
