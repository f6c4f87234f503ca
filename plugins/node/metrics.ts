import cluster from 'node:cluster';
import type { MetricsRegistry } from '../common/collector/index.js';
import { joinCluster, serveAlone } from '../metrics/cluster/index.js';
import { readRegistry, serve } from '../metrics/serve/index.js';
import type { Settings } from './options.js';
import { claimPort, type Server } from './ports.js';

/** Serves `/metrics`. In a cluster whose primary serves the metrics, it reports to that instead. */
export async function serveMetrics(
  registry: MetricsRegistry,
  { metricsAddress: address, standby }: Settings,
): Promise<Server | undefined> {
  const member = joinCluster(registry);
  if (member || !address) return member;
  const listen = cluster.isWorker ? serveAlone : serve;
  const open = (): Promise<Server> =>
    listen((waitMs) => readRegistry(registry, undefined, waitMs), address.port, address.host);
  return claimPort({ kind: 'metrics', ...address, standby, open });
}
