import type { MetricsRegistry } from '../common/collector/index.js';

/** Shared by every copy of the package. Change its number if what is kept under it changes. */
const SHARED = Symbol.for('synaptrace.bullmq.1');

/**
 * Calls `create`, which registers the metric `name`, once for a registry. Its result hangs on that
 * metric, so a reloaded module finds it, and `registry.clear()` starts afresh.
 */
export function oncePerRegistry<T>(registry: MetricsRegistry, name: string, create: () => T): T {
  const found = (registry.getSingleMetric(name) as { [SHARED]?: T } | undefined)?.[SHARED];
  if (found) return found;
  const value = create();
  Object.defineProperty(registry.getSingleMetric(name), SHARED, { value });
  return value;
}
