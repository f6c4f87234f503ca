export type { ObserveOptions } from './service/index.js';
export { observe, start, type Telemetry } from './start.js';
export {
  observeCluster,
  type ClusterTelemetry,
  type ObserveClusterOptions,
} from '../metrics/cluster/index.js';
