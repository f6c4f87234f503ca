// Loads and starts traces and metrics, and reports the CPU time that it took.
import { serve } from '../lib/child.mjs';
import { cpu } from '../lib/report.mjs';

async function ours() {
  const { CNS } = await import('synaptrace');
  const { observe } = await import('synaptrace/node');
  await observe(new CNS([]), { serviceName: 'bench', metricsPort: 0 });
}

async function byHand() {
  const { instrumenter, stockSdk } = await import('../lib/by-hand.mjs');
  stockSdk();
  instrumenter();
}

serve({}, await cpu(process.argv[2] === 'ours' ? ours : byHand));
