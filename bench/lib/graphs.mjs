import { CNS, collateral, neuron } from 'synaptrace';
import { steps } from 'synaptrace/steps';
import { failingStep, handle, serviceStep } from './service.mjs';

export const STEPS = 10;

/**
 * Ten hops a run: an `async` or a `sync` chain, a `fan-out` of one hop to nine async ones, the async
 * chain with the work of a `service`, or with a last step that is `failing`.
 */
export function graph(shape) {
  const channels = Array.from({ length: STEPS + 1 }, (_, i) => collateral(`step-${i}`));
  const sync = ({ n }, axon) => axon.next.createSignal({ n: n + 1 });
  const async = async ({ n }, axon) => axon.next.createSignal({ n: n + 1 });
  function response(i) {
    if (shape === 'service') return serviceStep(i, (order, axon) => axon.next.createSignal(order));
    if (shape === 'failing' && i === STEPS - 1) return failingStep;
    return shape === 'sync' ? sync : async;
  }
  const cns = new CNS(
    channels.slice(1).map((next, i) =>
      neuron(`neuron-${i}`, { next }).dendrite({
        collateral: channels[shape === 'fan-out' ? Math.min(i, 1) : i],
        response: response(i),
      }),
    ),
  );
  const start = (payload) => cns.stimulate(channels[0].createSignal(payload));
  const run = {
    service: (n) => handle(n, start),
    failing: (n) => start({ n }).catch(() => {}),
  }[shape];
  return { cns, run: run ?? ((n) => start({ n })) };
}

/** The `service` as plain functions, which are those that the baseline instruments by hand. */
export function functions() {
  const app = steps();
  const all = Array.from({ length: STEPS }, (_, i) =>
    app.step(
      `step-${i}`,
      serviceStep(i, (order) => order),
    ),
  );
  const start = app.flow('run', async (value) => {
    for (const each of all) value = await each(value);
  });
  return { cns: app, run: (n) => handle(n, start) };
}
