import { Registry } from 'prom-client';
import type { Source } from 'synaptrace';
import { observe, type ObserveOptions, type Telemetry } from 'synaptrace/node';
import { chain } from '../../recorder/support/index.js';
import { Receiver } from './receiver.js';

export { fail, warnings } from '../../recorder/support/index.js';
export { PROTOCOLS, Receiver } from './receiver.js';

const started: Telemetry[] = [];

/** Ends what the test has started. Call it in an `afterEach`, which runs before the receivers close. */
export async function shutDownAll(): Promise<void> {
  for (const each of started.splice(0)) await each.shutdown({ timeoutMs: 500 });
}

/** A receiver that the environment points at, with nothing sent until the test asks. */
export async function receiving(protocol?: string, env: object = {}): Promise<Receiver> {
  const receiver = await Receiver.start(protocol);
  const never = { OTEL_METRIC_EXPORT_INTERVAL: '600000', OTEL_BLRP_SCHEDULE_DELAY: '600000' };
  Object.assign(process.env, never, receiver.env, env);
  return receiver;
}

export async function pushing(source: Source, options: ObserveOptions = {}): Promise<Telemetry> {
  const defaults = { serviceName: 'shop', push: true, metricsPort: 0, registry: new Registry() };
  started.push(await observe(source, { ...defaults, ...options }));
  return started.at(-1)!;
}

/** The chain of three hops, with `push` on. */
export async function pushed(options?: ObserveOptions) {
  const graph = chain();
  return { ...graph, telemetry: await pushing(graph.cns, options) };
}

export const FAILED = ['cns_stimulations_total', { collateral: 'a', outcome: 'error' }] as const;
