// The shop over HTTP, observed as its main.ts does, with providers that take time but no CPU.
import { setTimeout as sleep } from 'node:timers/promises';
import { observe } from 'synaptrace/node';
import { serve } from '../lib/child.mjs';
import { heap } from '../lib/heap.mjs';

const [bundle, limit] = process.argv.slice(2);
const { createShop, dropRefusals, instrumentHttp, startServer } = await import(bundle);

let hurried = false;
let stalled;

/** Takes a fifth of the time of the example's own provider, so that a short run has many orders. */
const takes = (least, most, result) => async () =>
  hurried ? result : sleep((least + Math.random() * (most - least)) / 5, result);
const pack = takes(60, 120);

const providers = {
  warehouse: { reserve: takes(5, 20, { missing: [] }) },
  gateway: { charge: takes(20, 60, {}) },
  depot: {
    pack: () => stalled ?? pack(),
    printLabel: takes(5, 20, { trackingCode: 'T' }),
    ship: takes(5, 20),
  },
  mailer: { send: takes(10, 30) },
};
const cns = createShop(providers, limit ? Number(limit) : undefined);
const telemetry = await observe(cns, {
  serviceName: 'bench',
  metricsPort: 0,
  instrumentations: [instrumentHttp()],
  keep: { rule: dropRefusals },
});
const server = await startServer(cns, { host: '127.0.0.1', port: 0 });

serve(
  {
    heap,
    dropped: () => telemetry.stats().dropped,
    flush: () => telemetry.flush().then(() => {}),
    /** The CPU time so far, in microseconds. */
    cpu: () => Object.values(process.cpuUsage()).reduce((user, system) => user + system),
    /** From now on the providers answer at once. */
    hurry: () => void (hurried = true),
    /** Packs nothing for that long, so that a shop with a limit only refuses. */
    stall: (ms) => void (stalled = sleep(ms).then(() => (stalled = undefined))),
  },
  { url: server.url, metricsUrl: telemetry.metricsUrl },
);
