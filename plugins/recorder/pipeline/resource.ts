import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
  type Resource,
} from '@opentelemetry/resources';
import { hostname } from 'node:os';
import { refuse } from '../../common/index.js';
import { checkPairs, envString } from '../../common/node/index.js';

/**
 * Builds the resource from this process, the `OTEL_*` variables and `given`. A later source
 * overrides an earlier one. No network request is made.
 */
export function processResource(
  owner: string,
  given?: Resource,
  serviceName = given?.attributes?.['service.name'] ?? envString('OTEL_SERVICE_NAME'),
): Resource {
  if (given !== undefined && typeof given?.merge !== 'function')
    refuse(`${owner}: resource`, 'a Resource from resourceFromAttributes', given);
  checkPairs('OTEL_RESOURCE_ATTRIBUTES');
  // The SDK's process detector is not used: it also sends the command line, which may hold secrets.
  const own = {
    'host.name': hostname(),
    'process.pid': process.pid,
    'process.runtime.name': 'nodejs',
    'process.runtime.version': process.versions.node,
  };
  return defaultResource()
    .merge(resourceFromAttributes(own))
    .merge(detectResources({ detectors: [envDetector] }))
    .merge(given ?? null)
    .merge(resourceFromAttributes(serviceName ? { 'service.name': serviceName } : {}));
}
