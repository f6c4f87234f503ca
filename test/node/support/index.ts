import { context, propagation, trace } from '@opentelemetry/api';
import { Registry } from 'prom-client';
import type { Source } from 'synaptrace';
import { observe, start, type ObserveOptions, type Telemetry } from 'synaptrace/node';
import { Backend } from '../../recorder/support/backend.js';
import { chain } from '../../recorder/support/index.js';

const started: Telemetry[] = [];
afterEach(async () => {
  for (const each of started.splice(0)) await each.shutdown({ timeoutMs: 0 });
  for (const api of [trace, context, propagation]) api.disable();
});

/** A backend that `OTEL_EXPORTER_OTLP_ENDPOINT` points at. */
export async function endpoint(): Promise<Backend> {
  const backend = await Backend.start();
  process.env.OTEL_EXPORTER_OTLP_ENDPOINT = backend.endpoint;
  return backend;
}

/** `observe()` on a free port and a registry of its own, shut down after the test. */
export async function tracked(source: Source, options: ObserveOptions = {}): Promise<Telemetry> {
  started.push(await observe(source, { metricsPort: 0, registry: new Registry(), ...options }));
  return started.at(-1)!;
}

/** The same for `start()`. */
export async function begun(options: ObserveOptions = {}): Promise<Telemetry> {
  started.push(await start({ metricsPort: 0, registry: new Registry(), ...options }));
  return started.at(-1)!;
}

export async function observed(options: ObserveOptions = {}) {
  const graph = chain();
  return { ...graph, telemetry: await tracked(graph.cns, options) };
}

export const scrape = async ({ metricsUrl }: Telemetry) => (await fetch(metricsUrl!)).text();
