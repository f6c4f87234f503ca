// The `service` and `failing` workloads as plain functions, instrumented by hand, with a span for the run.
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { instrumenter, stockSdk } from '../lib/by-hand.mjs';
import { STEPS } from '../lib/graphs.mjs';
import { serveRounds } from '../lib/load.mjs';
import { failingStep, handle, serviceStep } from '../lib/service.mjs';

const [shape] = process.argv.slice(2);
const flush = stockSdk();
const instrument = instrumenter();

/** As on our spans, the exception is recorded once, and both the step and the run get the status. */
const marking = (work, records) => async (value) => {
  try {
    return await work(value);
  } catch (error) {
    const span = trace.getActiveSpan();
    if (records) span.recordException(error);
    span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
    throw error;
  }
};

function step(i) {
  if (shape === 'service') return serviceStep(i, (order) => order);
  return i === STEPS - 1 ? marking(failingStep, true) : async ({ n }) => ({ n: n + 1 });
}
const steps = Array.from({ length: STEPS }, (_, i) => instrument(`step-${i}`, step(i)));

async function chain(value) {
  for (const each of steps) value = await each(value);
}
const start = instrument('run', shape === 'service' ? chain : marking(chain, false));
serveRounds({
  run: shape === 'service' ? (n) => handle(n, start) : (n) => start({ n }).catch(() => {}),
  flush,
});
