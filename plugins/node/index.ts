export { observe, type ObserveOptions, type Telemetry } from './observe.js';
export {
  observeCluster,
  type ClusterTelemetry,
  type ObserveClusterOptions,
} from '../metrics/cluster/index.js';
