// The names and attributes of a run's and a hop's span. `tracing()`, the recorder and the inspector
// all take them from here.
import type { DendriteInfo, Signal } from '../../src/index.js';
import { micros } from './time.js';

export const STIMULATION_ID = 'cns.stimulation.id';
export const WAIT_TIME = 'cns.hop.wait_time';
export const QUEUE_LENGTH = 'cns.queue.length';
export const OUTPUT_COLLATERALS = 'cns.output.collaterals';
export const OUTPUT_COUNT = 'cns.output.count';
export const ABORTED = 'cns.aborted';
export const HANDLED = 'cns.error.handled';
export const INCOMPLETE = 'cns.span.incomplete';
export const KEEP_REASON = 'cns.keep.reason';
export const SPANS_OMITTED = 'cns.spans.omitted';
export const ATTEMPT = 'cns.attempt';
export const JOINS_DROPPED = 'cns.joins.dropped';
export const REJECTED = 'cns.stimulation.rejected';
export const ERROR_TYPE = 'error.type';

/**
 * The attributes of a link to a span's own parent. Jaeger stores such a link in place of the parent,
 * and without these it would no longer show the span as a child.
 */
export const PARENT_LINK = Object.freeze({ 'opentracing.ref_type': 'child_of' });

/** A hop that has run this long gets a marker, and the recorder keeps a trace that is this old. */
export const LONG_OPEN_MS = 300_000;

const MAX_OUTPUT_NAMES = 32;

/** What all spans of one dendrite, or all runs from one collateral, have in common. */
export interface SpanTemplate {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
}

export function runTemplate(collateral: string): SpanTemplate {
  return { name: `stimulate ${collateral}`, attributes: { 'cns.collateral': collateral } };
}

export function hopTemplate({
  neuron,
  collateral,
  module,
}: Omit<DendriteInfo, 'emits' | 'catches'>): SpanTemplate {
  return {
    name: `${neuron} ${collateral}`,
    attributes: {
      'cns.neuron': neuron,
      'cns.collateral': collateral,
      ...(module && { 'cns.module': module }),
    },
  };
}

/** Returns the distinct collaterals among a hop's signals, up to `MAX_OUTPUT_NAMES`. */
export function outputNames(outputs: readonly Signal[]): string[] {
  const names: string[] = [];
  for (const { collateralName } of outputs) {
    if (!names.includes(collateralName) && names.push(collateralName) === MAX_OUTPUT_NAMES) break;
  }
  return names;
}

/** The value of `cns.hop.wait_time`. */
export function waitSeconds(queuedAt: number, startedAt: number): number {
  return (micros(startedAt) - micros(queuedAt)) / 1e6;
}
