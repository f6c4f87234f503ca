// The SDK's data points have no exemplars and no flags, and its serializers write neither. So each
// request is serialized by the SDK, and these two are then added to its data points.
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import type { Exemplar } from '../../common/collector/index.js';
import { METRICS, type Signal } from '../../push/exporter/index.js';
import { Writer } from '../../recorder/otlp/index.js';

/** What a data point can have besides the SDK's fields. */
export interface Extras {
  /** In the order of their buckets, which Prometheus relies on. */
  traces?: Exemplar[];
  /** Says that the series has ended. Prometheus then drops it at once, as after a scrape. */
  ended?: boolean;
}

/** The data point flag `NO_RECORDED_VALUE`. */
const ENDED = 1;

// The tags of opentelemetry/proto/metrics/v1/metrics.proto: (field number << 3) | wire type.
const NUMBER_POINT = { exemplar: 0x2a, flags: 0x40 };
const HISTOGRAM_POINT = { exemplar: 0x42, flags: 0x50 };
const EXEMPLAR = { time: 0x11, value: 0x19, traceId: 0x2a };

type PointTags = typeof NUMBER_POINT;
/** For each field of a message that leads to data points, what that field holds. */
type Way = { readonly [tag: number]: Way | PointTags };

const METRIC: Way = {
  0x2a: { 0x0a: NUMBER_POINT }, // gauge.data_points
  0x3a: { 0x0a: NUMBER_POINT }, // sum.data_points
  0x4a: { 0x0a: HISTOGRAM_POINT }, // histogram.data_points
};
const REQUEST: Way = { 0x0a: { 0x12: { 0x12: METRIC } } }; // resource_metrics.scope_metrics.metrics

export const METRICS_WITH_EXTRAS: Signal<ResourceMetrics> = {
  ...METRICS,
  protobuf: { ...METRICS.protobuf, serializeRequest: withExtras('protobuf', addToProtobuf) },
  json: { ...METRICS.json, serializeRequest: withExtras('json', addToJson) },
};

function withExtras(format: 'protobuf' | 'json', add: (bytes: Buffer, points: Extras[]) => Buffer) {
  return (data: ResourceMetrics): Uint8Array | undefined => {
    const bytes = METRICS[format].serializeRequest(data);
    const points = data.scopeMetrics
      .flatMap(({ metrics }) => metrics)
      .flatMap(({ dataPoints }) => dataPoints as Extras[]);
    if (!bytes || !points.some(({ traces, ended }) => traces?.length || ended)) return bytes;
    return add(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), points);
  };
}

const microsOf = ({ timestamp }: Exemplar): number => Math.round(timestamp * 1000) * 1000;

function addToJson(bytes: Buffer, points: Extras[]): Buffer {
  let index = 0;
  const extend = (point: object): object => {
    const { traces = [], ended } = points[index++]!;
    const exemplars = traces.map((trace) => ({
      timeUnixNano: `${microsOf(trace)}000`,
      asDouble: trace.value,
      traceId: trace.labelSet.trace_id,
    }));
    return { ...point, ...(traces.length && { exemplars }), ...(ended && { flags: ENDED }) };
  };
  const replacer = (key: string, value: object[]): unknown =>
    key === 'dataPoints' ? value.map(extend) : value;
  return Buffer.from(JSON.stringify(JSON.parse(bytes.toString()), replacer));
}

function addToProtobuf(bytes: Buffer, points: Extras[]): Buffer {
  const writer = new Writer(2 * bytes.length);
  let [at, index] = [0, 0];

  function varint(): number {
    let value = 0;
    for (let scale = 1, byte = 128; byte > 127; scale *= 128)
      value += ((byte = bytes[at++]!) & 127) * scale;
    return value;
  }

  /** Copies a message. All its fields on the way to a data point are varints or have a length. */
  function copy(way: Way, end: number): void {
    while (at < end) {
      const from = at;
      const tag = varint();
      const value = varint();
      const to = (tag & 7) === 2 ? at + value : at;
      const inner = way[tag];
      if (!inner) writer.put(bytes.subarray(from, to));
      else {
        const field = writer.open(tag, value);
        if ('exemplar' in inner) extend(bytes.subarray(at, to), inner);
        else copy(inner, to);
        writer.close(field);
      }
      at = to;
    }
  }

  function extend(point: Buffer, tags: PointTags): void {
    const { traces = [], ended } = points[index++]!;
    writer.put(point);
    for (const trace of traces) {
      const exemplar = writer.open(tags.exemplar);
      writer.micros(EXEMPLAR.time, microsOf(trace));
      writer.double(EXEMPLAR.value, trace.value);
      const id = writer.open(EXEMPLAR.traceId);
      writer.put(Buffer.from(String(trace.labelSet.trace_id), 'hex'));
      writer.close(id);
      writer.close(exemplar);
    }
    if (ended) writer.integer(tags.flags, ENDED);
  }

  copy(REQUEST, bytes.length);
  return writer.bytes.subarray(0, writer.at);
}
