// This folder serves the metrics of all workers of a `node:cluster` on one /metrics. Each worker
// reports its numbers to the primary, which adds them up.
export { observeCluster, type ClusterTelemetry, type ObserveClusterOptions } from './primary.js';
export { joinCluster, serveAlone } from './worker.js';
