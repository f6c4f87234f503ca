// The names and values that tracing() and the recorder must agree on.
import type { Attributes, HrTime } from '@opentelemetry/api';
import type { DendriteInfo, Signal } from '../../src/index.js';

export const STIMULATION_ID = 'cns.stimulation.id';
export const WAIT_TIME = 'cns.hop.wait_time';
export const QUEUE_LENGTH = 'cns.queue.length';
export const OUTPUT_COLLATERALS = 'cns.output.collaterals';
export const OUTPUT_COUNT = 'cns.output.count';

const MAX_OUTPUT_NAMES = 32;

/** What all spans of one dendrite, or all runs from one collateral, have in common. */
export interface Label {
  readonly name: string;
  readonly attributes: Attributes;
}

export function runLabel(collateral: string): Label {
  return { name: `stimulate ${collateral}`, attributes: { 'cns.collateral': collateral } };
}

export function hopLabel({ neuron, collateral, module }: DendriteInfo): Label {
  return {
    name: `${neuron} ${collateral}`,
    attributes: {
      'cns.neuron': neuron,
      'cns.collateral': collateral,
      ...(module && { 'cns.module': module }),
    },
  };
}

/** The first distinct collaterals among a hop's signals. */
export function outputNames(outputs: readonly Signal[]): string[] {
  const names: string[] = [];
  for (const { collateralName } of outputs) {
    if (!names.includes(collateralName) && names.push(collateralName) === MAX_OUTPUT_NAMES) break;
  }
  return names;
}

/** Span times are whole microseconds: a double of epoch milliseconds holds no more. */
export function micros(ms: number): number {
  return Math.round(ms * 1000);
}

/** The value of `cns.hop.wait_time`. */
export function waitSeconds(queuedAt: number, startedAt: number): number {
  return (micros(startedAt) - micros(queuedAt)) / 1e6;
}

export function hrTime(ms: number): HrTime {
  const total = micros(ms);
  const seconds = Math.floor(total / 1e6);
  return [seconds, (total - seconds * 1e6) * 1000];
}

/** How far the wall clock has moved from the monotonic one, through sleep or a correction. */
let drift = 0;

/** What to add to `tick`, a fresh reading of `performance.now()`, to get the time since the epoch. */
export function epochOffset(tick: number): number {
  const { timeOrigin } = performance;
  if (Math.abs(Date.now() + 0.5 - timeOrigin - tick - drift) > 2) {
    // Both clocks are read again, as the process may only have been paused between them.
    const gap = Date.now() + 0.5 - timeOrigin - performance.now();
    drift = Math.abs(gap) > 2 ? gap : 0;
  }
  return timeOrigin + drift;
}

/** Milliseconds since the epoch, with fractions. */
export function now(): number {
  const tick = performance.now();
  return tick + epochOffset(tick);
}
