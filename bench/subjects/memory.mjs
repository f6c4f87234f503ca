import { setImmediate as nextTurn } from 'node:timers/promises';
import { CNS, collateral, neuron } from 'synaptrace';
import { batch } from 'synaptrace/batch';
import { logging } from 'synaptrace/logging';
import { observe } from 'synaptrace/node';
import { tracing } from 'synaptrace/tracing';
import { serve } from '../lib/child.mjs';
import { graph } from '../lib/graphs.mjs';
import { heap } from '../lib/heap.mjs';
import { repeat } from '../lib/load.mjs';

const options = { serviceName: 'bench', metricsPort: 0 };
let soak;

serve({
  /** The backend is down, so every span stays in the buffer. */
  async perSpan() {
    const { cns, run } = graph('async');
    const telemetry = await observe(cns, options);
    const fill = async (runs) => {
      await repeat(run, runs);
      await telemetry.flush();
      return [await heap(), telemetry.stats().buffered];
    };
    const [heapBefore, before] = await fill(1000);
    const [heapAfter, after] = await fill(8000);
    return (heapAfter - heapBefore) / (after - before);
  },

  /** The heap after each tenth of one run of `hops` hops. */
  async selfLoop(hops) {
    const again = collateral('again');
    const sizes = [];
    const loop = neuron('loop', { again }).dendrite({
      collateral: again,
      async response(n) {
        if (n % 1000 === 0) await nextTurn();
        if (n % (hops / 10) === 0) sizes.push(await heap());
        return n < hops ? again.createSignal(n + 1) : undefined;
      },
    });
    const cns = new CNS([loop]);
    await observe(cns, { ...options, inspector: { port: 0 } });
    const nowhere = { info() {}, warn() {}, error() {}, debug() {} };
    for (const plugin of [tracing(), batch(() => {}), logging(nowhere, { everyHop: true })])
      cns.addResponseListener(plugin);
    await cns.stimulate(again.createSignal(1));
    return sizes;
  },

  async soak(runs) {
    if (!soak) {
      const { cns, run } = graph('async');
      soak = { run, telemetry: await observe(cns, options) };
    }
    await repeat(soak.run, runs);
    await soak.telemetry.flush();
    return { heap: await heap(), ...soak.telemetry.stats() };
  },
});
