import { register, type Registry } from 'prom-client';
import type { Source } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import { joinCluster } from '../../../../plugins/metrics/cluster/index.js';
import { readRegistry, serve } from '../../../../plugins/metrics/serve/index.js';

/** Serves a source's metrics on a free port, or through the cluster's primary, with no traces. */
export async function metricsOnly(source: Source, registry: Registry<any> = register) {
  source.addResponseListener(metrics({ registry }));
  return joinCluster(registry) ?? serve(() => readRegistry(registry), 0, '127.0.0.1');
}
