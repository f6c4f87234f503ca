// Ten plain functions, instrumented by hand. No engine, and unless asked for the spans that
// tracing() makes, no attributes and no span for the run.
import { instrumenter, stockSdk } from '../lib/by-hand.mjs';
import { STEPS } from '../lib/graphs.mjs';
import { serveRounds } from '../lib/load.mjs';

const [shape, attributes] = process.argv.slice(2);

/** Sets the attributes that a hop's span has. */
function describer(i) {
  if (!attributes) return undefined;
  const [neuron, input, output] = [`neuron-${i}`, `step-${i}`, `step-${i + 1}`];
  return (span, startedAt) => {
    span.setAttribute('cns.neuron', neuron);
    span.setAttribute('cns.collateral', input);
    span.setAttribute('cns.stimulation.id', 'k3j9x0q2mz-10000');
    span.setAttribute('cns.hop.wait_time', startedAt / 1e9);
    span.setAttribute('cns.queue.length', 1);
    span.setAttribute('cns.output.count', 1);
    span.setAttribute('cns.output.collaterals', [output]);
  };
}

const flush = stockSdk();
const instrument = instrumenter(shape !== 'sync');
const steps = Array.from({ length: STEPS }, (_, i) =>
  instrument(
    `step-${i}`,
    shape === 'sync' ? ({ n }) => ({ n: n + 1 }) : async ({ n }) => ({ n: n + 1 }),
    describer(i),
  ),
);
const rest = attributes ? steps : steps.slice(1);

// The first step's span is the parent of the others, so that a run is one trace.
const first = {
  async async(value) {
    for (const step of rest) value = await step(value);
  },
  sync(value) {
    for (const step of rest) value = step(value);
  },
  'fan-out': (value) => Promise.all(rest.map((step) => step(value))),
}[shape];
const describeRun = (span) => {
  span.setAttribute('cns.collateral', 'step-0');
  span.setAttribute('cns.stimulation.id', 'k3j9x0q2mz-10000');
};
const run = instrument('first', first, attributes && describeRun);
serveRounds({ run: (n) => run({ n }), flush });
