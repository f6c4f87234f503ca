export { observeCluster, type ClusterTelemetry, type ObserveClusterOptions } from './primary.js';
export { joinCluster, serveAlone } from './worker.js';
