import { DelayedError } from 'bullmq';
import { CNS, collateral, neuron, type CNSOptions, type DendriteContext } from 'synaptrace';
import type { JobContext } from 'synaptrace/bullmq';

export const start = collateral('start');
export const caught = collateral('caught');
export const signal = start.createSignal();
/** Starts the steps whose names begin with `inner`. */
export const nested = collateral('nested').createSignal();

export type Step = (
  job: JobContext & { call: number; abortSignal: AbortSignal; ctx: DendriteContext },
) => unknown;

/** One neuron for each step, side by side. `calls` counts each one's hops. */
export function graph(steps: Record<string, Step>, options?: CNSOptions, attempts?: number) {
  const calls: Record<string, number> = {};
  const neurons = Object.entries(steps).map(([name, step]) => {
    const inner = name.startsWith('inner') && collateral(nested.collateralName);
    const made = neuron(name).dendrite({
      collateral: inner || (name === 'handler' ? caught : start),
      response: async (_payload, _axon, ctx) => {
        const { job, token } = (ctx.stimulationContext ?? {}) as JobContext;
        const call = (calls[name] = (calls[name] ?? 0) + 1);
        await step({ job, token, abortSignal: ctx.abortSignal, call, ctx });
      },
    });
    return attempts ? made.setRetry({ attempts, delayMs: 1 }) : made;
  });
  return { cns: new CNS(neurons, options), calls };
}

export const throws =
  (error: unknown): Step =>
  () =>
    Promise.reject(error);
export const atFirst =
  (step: Step): Step =>
  (job) =>
    job.call === 1 && step(job);
export const fails = atFirst(() => Promise.reject(new Error('Ordinary')));
export const delays = (ms: number) =>
  atFirst(async ({ job, token }) => {
    await job.moveToDelayed(Date.now() + ms, token);
    throw new DelayedError();
  });
