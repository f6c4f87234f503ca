import cluster from 'node:cluster';
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { threadId } from 'node:worker_threads';
import { resourceFromAttributes, type Resource } from '@opentelemetry/resources';
import { processWide } from '../../common/index.js';
import { SCOPE } from '../../spans/index.js';

const INSTANCE = 'service.instance.id';

/** What sets one registry's series apart from those of every other. */
export interface Identity {
  /** Hosts can share a name, and every container has a process 1. */
  readonly random: string;
  /** For each instance id that the application gave, the number of this registry under it. */
  readonly numbers: Map<string, number>;
}

export const newIdentity = (): Identity => ({
  random: randomBytes(4).toString('hex'),
  numbers: new Map(),
});

/**
 * Gives the resource a `service.instance.id`, which Prometheus stores as `instance`. Two senders
 * with one id would overwrite each other's counters, and each fall would count as a restart.
 */
export function withInstance(resource: Resource, { random, numbers }: Identity): Resource {
  const given = resource.attributes[INSTANCE];
  const parts: unknown[] = given ? [given] : [hostname(), process.pid, random];
  if (given) {
    // A forked process and a thread inherit the variable that gave the id.
    if (cluster.isWorker || process.send) parts.push(process.pid);
    if (threadId) parts.push(`t${threadId}`);
    const key = `${resource.attributes['service.name']} ${given}`;
    const counts = processWide('push-instances.1', () => new Map<string, number>());
    if (!numbers.has(key)) numbers.set(key, counts.set(key, (counts.get(key) ?? 0) + 1).get(key)!);
    if (numbers.get(key)! > 1) parts.push(`r${numbers.get(key)}`);
  }
  // Prometheus keeps a `target_info` series for each resource, and refuses a request that adds to it
  // out of order. The distribution's name keeps ours apart from that of the API's metrics.
  const own = { [INSTANCE]: parts.join('-'), 'telemetry.distro.name': SCOPE.name };
  return resource.merge(resourceFromAttributes(own));
}
