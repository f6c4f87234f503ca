// Runs an Express application of plain functions: node --import tsx examples/steps/main.ts
// README.md lists its routes and environment variables.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { ExpressInstrumentation } from '@opentelemetry/instrumentation-express';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { observe } from 'synaptrace/node';
import { app } from './app.js';

const { env } = process;
if (!env.OTEL_EXPORTER_OTLP_ENDPOINT && !env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT) {
  env.OTEL_TRACES_EXPORTER ??= 'none';
}
const stopped = new Promise((stop) => process.on('SIGINT', stop).on('SIGTERM', stop));

const telemetry = await observe(app, {
  serviceName: 'bookshop',
  instrumentations: [new HttpInstrumentation(), new ExpressInstrumentation()],
  inspector: { port: Number(env.INSPECTOR_PORT || 9465) },
});
// Express must load after its instrumentation. The steps are declared only now, too.
const { routes } = await import('./routes.js');
const server = routes.listen(Number(env.SHOP_PORT || 8080), '127.0.0.1');
await once(server, 'listening');

const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
console.log(`Inspector: ${telemetry.inspectorUrl}`);
console.log(`Metrics:   ${telemetry.metricsUrl}`);
console.log(`Shop:      ${url}`);
console.log(`\nOrder with: curl -X POST '${url}/orders/bundle?card=declined'`);
console.log('Ready. Ctrl-C stops it.');

await stopped;
await once(server.close(), 'close');
await telemetry.shutdown();
console.log('Stopped.');
