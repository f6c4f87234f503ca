// The shop over HTTP, with providers that answer at once, so that CPU is the limit.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { observe } from 'synaptrace/node';
import { instrumenter, stockSdk } from '../lib/by-hand.mjs';
import { serve } from '../lib/child.mjs';

const [bundle, setUp] = process.argv.slice(2);
const { createShop, instrumentHttp, modules, startServer } = await import(bundle);

let flush;
if (setUp === 'instrumentation') {
  // The ceiling for any tracer: with no provider, the instrumentation's spans are no-ops.
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  instrumentHttp();
} else if (setUp === 'by hand') {
  flush = stockSdk([instrumentHttp()]);
  const instrument = instrumenter();
  const neuronsOf = (module) => [...module.neurons, ...module.modules.flatMap(neuronsOf)];
  for (const { name, dendrites } of modules.flatMap(neuronsOf)) {
    for (const each of dendrites)
      each.response = instrument(`${name} ${each.collateral.name}`, each.response);
  }
}
const nothing = async () => {};
const cns = createShop({
  warehouse: { reserve: async () => ({ missing: [] }), release: nothing },
  gateway: { charge: async () => ({}) },
  depot: { pack: nothing, printLabel: async () => ({ trackingCode: 'T' }), ship: nothing },
  mailer: { send: nothing },
});
if (setUp.startsWith('ours')) {
  const instrumentations = setUp === 'ours' ? [instrumentHttp()] : [];
  ({ flush } = await observe(cns, { serviceName: 'bench', metricsPort: 0, instrumentations }));
}

let delay;
serve(
  {
    begin: () => (delay = monitorEventLoopDelay({ resolution: 1 })).enable(),
    async end() {
      await flush?.();
      delay.disable();
      return delay.percentile(99) / 1e6;
    },
  },
  (await startServer(cns, { host: '127.0.0.1', port: 0 })).url,
);
