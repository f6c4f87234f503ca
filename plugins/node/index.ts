export type { ObserveOptions } from './options.js';
export { observe, start, type Telemetry } from './start.js';
export {
  observeCluster,
  type ClusterTelemetry,
  type ObserveClusterOptions,
} from '../metrics/cluster/index.js';

/**
 * The readers of the environment, which the `synaptrace` command shares with `start()`. The build
 * leaves this export out of the published entry point.
 * @internal
 */
export * as _internal from './environment.js';
