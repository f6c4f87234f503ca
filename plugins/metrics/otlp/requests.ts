// Turns series into the SDK's metric data. Names and labels are those of a scrape: Prometheus adds
// `_total` and `_seconds` only to a name that lacks them.
import { ValueType, type Attributes } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  DataPointType,
  type DataPoint,
  type Histogram,
  type MetricData,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Labels, Line, Scannable, Scanned } from '../../common/collector/index.js';
import { SCOPE } from '../../spans/index.js';
import type { Extras } from './extras.js';

/** The most data points in a request, which keeps it below the 1 MiB that common proxies allow. */
const MAX_POINTS = 2000;
/** A histogram's data point counts as one for each so many of its lines. */
const LINES_PER_POINT = 4;
/** An exemplar with any other id would make a backend refuse the whole request. */
const TRACE_ID = /^[0-9a-f]{32}$/i;

type Point = DataPoint<number | Histogram> & Extras;

/** One data point of a series. Without `numbers`, it stands at zero. */
export interface Reading extends Pick<Scanned, 'labelValues' | 'series'> {
  readonly metric: Scannable;
  readonly numbers?: ArrayLike<number>;
  readonly ended?: boolean;
}

/** What all data points of one push share. Times are in milliseconds since the epoch. */
export interface Frame {
  readonly resource: Resource;
  readonly defaultLabels: Labels;
  readonly startedAt: number;
  readonly at: number;
}

/** Gathers readings until they fill a request. */
export class Request {
  readonly #points = new Map<Scannable, Point[]>();
  #size = 0;

  constructor(private readonly frame: Frame) {}

  get empty(): boolean {
    return this.#size === 0;
  }

  get full(): boolean {
    return this.#size >= MAX_POINTS;
  }

  add(reading: Reading): void {
    const { metric, series } = reading;
    if (!this.#points.has(metric)) this.#points.set(metric, []);
    this.#points.get(metric)!.push(pointOf(reading, this.frame));
    this.#size += Math.ceil(series.lines.length / LINES_PER_POINT);
  }

  /** Returns the request, and starts the next one. */
  take(): ResourceMetrics {
    const metrics = [...this.#points].map(([metric, points]) => metricOf(metric, points));
    this.#points.clear();
    this.#size = 0;
    return { resource: this.frame.resource, scopeMetrics: [{ scope: SCOPE, metrics }] };
  }
}

function metricOf({ name, help, type }: Scannable, dataPoints: Point[]): MetricData {
  const unit = name.endsWith('_seconds') ? 's' : '';
  const kind =
    type === 'counter'
      ? { dataPointType: DataPointType.SUM, isMonotonic: true }
      : { dataPointType: type === 'gauge' ? DataPointType.GAUGE : DataPointType.HISTOGRAM };
  return {
    ...kind,
    descriptor: { name, description: help, unit, valueType: ValueType.DOUBLE },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
    dataPoints,
  } as MetricData;
}

function pointOf({ metric, labelValues, series, numbers, ended }: Reading, frame: Frame): Point {
  const attributes: Attributes = {};
  for (const [name, value] of Object.entries(frame.defaultLabels)) attributes[name] = String(value);
  // To Prometheus, an empty label is no label.
  metric.labelNames.forEach((name, i) => labelValues[i] && (attributes[name] = labelValues[i]));
  const { lines } = series;
  const traces = numbers && lines.flatMap((_, i) => series.exemplar(i) ?? []);
  return {
    attributes,
    startTime: millisToHrTime(frame.startedAt),
    endTime: millisToHrTime(frame.at),
    value: metric.type === 'histogram' ? histogramOf(lines, numbers) : (numbers?.[0] ?? 0),
    traces: traces?.filter(({ labelSet }) => TRACE_ID.test(String(labelSet.trace_id))),
    ended,
  };
}

/** The lines are the cumulative buckets, then the sum, then the count. */
function histogramOf(lines: readonly Line[], numbers: ArrayLike<number> = []): Histogram {
  const buckets = lines.slice(0, -2);
  return {
    buckets: {
      boundaries: buckets.slice(0, -1).map(({ le }) => le as number),
      counts: buckets.map((_, i) => (numbers[i] ?? 0) - (numbers[i - 1] ?? 0)),
    },
    sum: numbers[buckets.length] ?? 0,
    count: numbers[buckets.length + 1] ?? 0,
  };
}
