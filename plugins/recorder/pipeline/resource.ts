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

/** This process, then what the `OTEL_*` variables say, then what the user gave. No network is asked. */
export function processResource(
  owner: string,
  given?: Resource,
  serviceName = given?.attributes?.['service.name'] ?? envString('OTEL_SERVICE_NAME'),
): Resource {
  if (given !== undefined && typeof given?.merge !== 'function')
    refuse(`${owner}: resource`, 'a Resource from resourceFromAttributes', given);
  checkPairs('OTEL_RESOURCE_ATTRIBUTES');
  // The SDK's process detector would also send the command line, which may hold secrets.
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
