// Prometheus refuses a whole scrape for one line that it cannot parse, and a worker cannot send a
// report that is not JSON. A registry takes any object with a `get` method, and checks nothing.
import type { Collected, Exemplar, Labels, Sample } from '../../common/collector/index.js';
import { refuse } from '../../common/index.js';

const METRIC_NAME = /^[a-zA-Z_:][\w:]*$/;
/** Prometheus keeps the metric's name in the label `__name__`. */
const LABEL_NAME = /^(?!__name__$)[a-zA-Z_]\w*$/;
const TYPES: readonly unknown[] = ['counter', 'gauge', 'histogram', 'summary'];

/**
 * Copies what a metric's `get` gave into plain data that is safe to print and to send. It throws if
 * a name or a value is malformed.
 */
export function checkedCopy(given: unknown): Collected {
  const { name, help, type, aggregator, values = [] } = fieldsOf('The metric', given);
  if (!Array.isArray(values)) refuse('Its values', 'an array', values);
  return {
    name: nameOf('Its name', name, METRIC_NAME),
    help: typeof help === 'string' ? help : '',
    type: TYPES.includes(type) ? (type as string) : 'untyped',
    ...(typeof aggregator === 'string' && { aggregator }),
    values: Array.from(values, sampleOf),
  };
}

function sampleOf(given: unknown): Sample {
  const { metricName, labels, value, exemplar } = fieldsOf('A sample', given);
  const sample: Sample = { labels: labelsOf(labels), value: numberOf(value) };
  if (metricName !== undefined) sample.metricName = nameOf('A name', metricName, METRIC_NAME);
  if (exemplar) sample.exemplar = exemplarOf(exemplar);
  return sample;
}

/** A malformed exemplar is left out, and its sample stays. */
function exemplarOf(given: unknown): Exemplar | undefined {
  try {
    const { labelSet, value, timestamp } = fieldsOf('An exemplar', given);
    if (!Number.isFinite(value) || !Number.isFinite(timestamp)) return undefined;
    return { labelSet: labelsOf(labelSet), value: value as number, timestamp: timestamp as number };
  } catch {
    return undefined;
  }
}

function labelsOf(given: unknown): Labels {
  const labels: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(fieldsOf('The labels', given ?? {}))) {
    // A registry puts its default label in the place of a value that is missing or falsy.
    const keep = !value || typeof value === 'number';
    labels[nameOf("A label's name", name, LABEL_NAME)] = keep ? value : String(value as string);
  }
  return labels as Labels;
}

/** Database drivers give counts as text or as a BigInt, and both print as numbers. */
function numberOf(value: unknown): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint') return Number(value);
  const number = typeof value === 'string' && value.trim() ? Number(value) : NaN;
  return Number.isNaN(number) ? refuse('A value', 'a number', value) : number;
}

function nameOf(subject: string, name: unknown, pattern: RegExp): string {
  if (typeof name === 'string' && pattern.test(name)) return name;
  return refuse(subject, 'a name that Prometheus accepts', name);
}

function fieldsOf(subject: string, value: unknown): Record<string, unknown> {
  if (typeof value === 'object' && value) return value as Record<string, unknown>;
  return refuse(subject, 'an object', value);
}
