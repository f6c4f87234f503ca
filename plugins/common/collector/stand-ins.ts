import type { MetricsRegistry } from './collector.js';

/**
 * Calls `getMetricsAsJSON` on what `replace` makes of the registry's metrics. No client has a getter
 * for its default labels, but each adds them to the samples of such a stand-in. The clients take
 * their metrics from `getMetricsAsArray`, which is replaced for that one call.
 */
export function readStandIns(
  registry: MetricsRegistry & { getMetricsAsArray?(): object[] },
  replace: (metrics: object[]) => { get(): unknown }[],
): Promise<unknown[]> {
  const own = Object.getOwnPropertyDescriptor(registry, 'getMetricsAsArray');
  const restore = (): void => {
    if (own) Object.defineProperty(registry, 'getMetricsAsArray', own);
    else delete registry.getMetricsAsArray;
  };
  if (registry.getMetricsAsArray) {
    registry.getMetricsAsArray = () => {
      // An application's `collect` may read the registry too, and must find the real collectors.
      restore();
      return replace(registry.getMetricsAsArray!());
    };
  }
  try {
    return registry.getMetricsAsJSON();
  } finally {
    restore();
  }
}
