import type { Listener } from '../../src/index.js';
import type { MetricsRegistry } from '../common/collector/index.js';
import { hookListener, refuse, requireOptions } from '../common/index.js';
import { meterOf } from './meter.js';
import { chooseRegistry } from './registry/index.js';

export type { MetricsRegistry };

/** The options of `metrics`. */
export interface MetricsOptions {
  /** Where the metrics are registered. By default, the client's global registry. */
  registry?: MetricsRegistry;
  /** A hop queued while its CNS has more unfinished hops than this is backpressure. Default 1,000. */
  backpressureThreshold?: number;
  /** The histograms' upper bounds, rising. One set per registry. By default 18, from 0.1 ms to 60 s. */
  bucketsMs?: readonly number[];
}

/** A listener that counts every run and hop in Prometheus metrics. */
export function metrics(options: MetricsOptions = {}): Listener {
  if (Object(options) !== options || 'registerMetric' in options) {
    refuse('metrics: the options', 'an object such as { registry }', options);
  }
  requireOptions('metrics', options, ['registry', 'backpressureThreshold', 'bucketsMs']);
  const { backpressureThreshold: threshold = 1000 } = options;
  if (typeof threshold !== 'number' || !(threshold >= 0)) {
    refuse('metrics: backpressureThreshold', 'a number from 0 up', threshold);
  }
  const bucketsMs = options.bucketsMs === undefined ? undefined : checkBuckets(options.bucketsMs);
  const registry = chooseRegistry('metrics: registry', options.registry);
  // Now, so that a clash throws here, and again on attach, in case the registry was cleared.
  meterOf(registry, bucketsMs);
  return hookListener('metrics', (source) =>
    meterOf(registry, bucketsMs).attach(source, threshold),
  );
}

function checkBuckets(bounds: readonly number[]): number[] {
  const rising =
    Array.isArray(bounds) &&
    bounds.length > 0 &&
    [...bounds].every((bound, i) => Number.isFinite(bound) && bound > (bounds[i - 1] ?? 0));
  return rising
    ? [...bounds]
    : refuse('metrics: bucketsMs', 'a rising list of positive numbers', bounds);
}
