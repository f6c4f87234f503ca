import type { MetricsRegistry } from '../common/collector/index.js';

/**
 * Every copy of the package shares this key. Change its number if what is kept under it changes.
 */
const SHARED = Symbol.for('synaptrace.bullmq.1');

/**
 * Calls `create`, which registers the metric `name`, once for each registry. The result is stored
 * on that metric. A reloaded module therefore finds it, and `registry.clear()` starts afresh.
 */
export function oncePerRegistry<T>(registry: MetricsRegistry, name: string, create: () => T): T {
  const found = (registry.getSingleMetric(name) as { [SHARED]?: T } | undefined)?.[SHARED];
  if (found) return found;
  const value = create();
  Object.defineProperty(registry.getSingleMetric(name), SHARED, { value });
  return value;
}
