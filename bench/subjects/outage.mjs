// Every run fails with a long message, a deep stack and two causes, while the backend is down.
import { CNS, collateral, neuron } from 'synaptrace';
import { observe } from 'synaptrace/node';
import { serve } from '../lib/child.mjs';
import { repeat } from '../lib/load.mjs';

const deep = (depth, make) => (depth ? deep(depth - 1, make) : make());

async function response(n) {
  const page = Buffer.from(`<html>${n} ${'Bad gateway – '.repeat(215)}</html>`).toString();
  throw deep(12, () => {
    const cause = new Error(`502: ${page}`, { cause: new Error('upstream') });
    return new Error(`The charge failed: ${page}`, { cause });
  });
}

const placed = collateral('placed');
const cns = new CNS([neuron('payment').dendrite({ collateral: placed, response })]);
const telemetry = await observe(cns, { serviceName: 'bench', metricsPort: 0 });

serve({
  /** How far the process's resident memory rose at its peak. Nothing forces a garbage collection. */
  async fail(runs) {
    const before = process.memoryUsage.rss();
    await repeat((n) => cns.stimulate(placed.createSignal(n)).catch(() => {}), runs);
    return { growth: 1024 * process.resourceUsage().maxRSS - before, ...telemetry.stats() };
  },
});
