import cluster from 'node:cluster';
import type { Source } from '../../src/index.js';
import type { MetricsRegistry } from '../common/collector/index.js';
import { listenTo } from '../common/index.js';
import { joinCluster, serveAlone } from '../metrics/cluster/index.js';
import { metrics } from '../metrics/index.js';
import { chooseRegistry } from '../metrics/registry/index.js';
import { readRegistry, serve } from '../metrics/serve/index.js';

export interface MetricsServerOptions {
  registry?: MetricsRegistry | undefined;
  /** The port, or `false` for an application that serves the registry itself. */
  port: number | false;
  host: string;
}

export interface MetricsServer {
  registry: MetricsRegistry;
  url: string | undefined;
  close(): Promise<void>;
}

/**
 * Attaches `metrics()` and serves `/metrics`. In a cluster whose primary serves the metrics, it
 * reports to the primary instead. If it cannot listen, it rejects and leaves nothing attached.
 */
export async function startMetrics(
  source: Source,
  { registry: given, port, host }: MetricsServerOptions,
): Promise<MetricsServer> {
  const registry = chooseRegistry('observe: registry', given);
  const off = listenTo(source, metrics({ registry }));
  try {
    let endpoint = joinCluster(registry);
    if (!endpoint && port !== false) {
      const listen = cluster.isWorker ? serveAlone : serve;
      endpoint = await listen(() => readRegistry(registry), port, host);
    }
    return {
      registry,
      url: endpoint?.url,
      async close() {
        off();
        await endpoint?.close();
      },
    };
  } catch (error) {
    off();
    throw error;
  }
}
