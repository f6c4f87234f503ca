// Loads and starts traces and metrics, and reports the CPU time that it took.
import { createRequire } from 'node:module';
import { serve } from '../lib/child.mjs';
import { cpu } from '../lib/report.mjs';

const [setUp, how] = process.argv.slice(2);
const load = how === 'import' ? (name) => import(name) : createRequire(import.meta.url);

async function ours() {
  const { CNS } = await load('synaptrace');
  const { observe } = await load('synaptrace/node');
  await observe(new CNS([]), { serviceName: 'bench', metricsPort: 0 });
}

async function byHand() {
  const { NodeSDK } = await load('@opentelemetry/sdk-node');
  const { OTLPTraceExporter } = await load('@opentelemetry/exporter-trace-otlp-proto');
  const { Counter } = await load('prom-client');
  const off = { autoDetectResources: false, metricReaders: [], logRecordProcessors: [] };
  new NodeSDK({ ...off, traceExporter: new OTLPTraceExporter() }).start();
  new Counter({ name: 'steps_total', help: 'Steps.' }).inc();
}

/** The floor: the libraries that observe() builds on. */
async function libraries() {
  for (const name of ['api', 'core', 'resources', 'context-async-hooks'])
    await load(`@opentelemetry/${name}`);
  await load('prom-client');
}

serve({}, await cpu({ ours, byHand, libraries }[setUp]));
