// Random graphs and runs, and a simulation of them whose order depends on nothing but the engine.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import fc from 'fast-check';
import { CNS, CNSError, collateral, neuron } from 'synaptrace';
import type { DendriteContext, Listener, StimulateOptions, Stimulation } from 'synaptrace';
import { never, signal, turn } from '../../support/engine.js';

const sometimes = <T>(value: fc.Arbitrary<T>, oneIn = 3) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, value);
const upTo = (max: number) => fc.integer({ min: 1, max });
const channel = fc.constantFrom('a', 'b', 'c', 'd');

export const scenarios = fc.record({
  neurons: fc.array(
    fc.record({
      inputs: fc.uniqueArray(channel, { minLength: 1, maxLength: 2 }),
      outputs: fc.array(channel, { maxLength: 3 }),
      pace: fc.constantFrom('sync', 'microtask', 'thenable', 'timer', 'timer', 'hang'),
      ms: upTo(4),
      fault: sometimes(fc.constantFrom('error', 'app', 'undefined', 'no signal', 'abort check')),
      concurrency: sometimes(upTo(2), 2),
      maxDurationMs: sometimes(upTo(4)),
      catchTo: sometimes(fc.nat(5)),
    }),
    { minLength: 2, maxLength: 6 },
  ),
  runs: fc.array(
    fc.record({
      signals: fc.array(channel, { minLength: 1, maxLength: 3 }),
      at: fc.nat(3),
      concurrency: sometimes(upTo(3)),
      maxNeuronHops: sometimes(upTo(4), 4),
      blocked: sometimes(channel, 5),
      abortAtMs: sometimes(fc.nat(8), 5),
      abortAtCall: sometimes(upTo(12), 5),
      holdEvery: sometimes(upTo(3), 4),
    }),
    { minLength: 1, maxLength: 3 },
  ),
  catchTo: sometimes(fc.nat(5)),
  maxQueueLength: sometimes(fc.integer({ min: 2, max: 20 }), 4),
  entryResponse: fc.boolean(),
});

export type Scenario = typeof scenarios extends fc.Arbitrary<infer T> ? T : never;

class AppError extends CNSError {}

/** Cycles end because dendrites emit nothing after this many calls. */
const FUEL = 20;

export const storage = new AsyncLocalStorage<string>();

/** Stands in for setTimeout. Unlike Jest's fake timers, it keeps the async context as real ones do. */
function virtualTime() {
  const real = { setTimeout, clearTimeout };
  const timers = new Set<{ at: number; ms: number; fire: () => void }>();
  let now = 0;
  Object.assign(globalThis, {
    setTimeout(callback: () => void, ms = 0) {
      const handle = { ref: () => timer, unref: () => timer };
      const timer: any = { at: now + ms, ms, fire: AsyncResource.bind(callback), ...handle };
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer: any) => timers.delete(timer) || real.clearTimeout(timer),
  });
  return {
    now: () => now,
    /** The next timer of the application. Long ones are the plugins'. */
    next() {
      const [timer] = [...timers].filter(({ ms }) => ms < 10).sort((a, b) => a.at - b.at);
      if (timers.delete(timer!)) now = timer!.at;
      return timer?.fire;
    },
    restore: () => Object.assign(globalThis, real),
  };
}

const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** `log`: all that the application can see, stamped with time and microtask. `faults`: broken rules. */
export async function simulate(scenario: Scenario, listeners: Listener[] = []) {
  const log: string[] = [];
  const faults: string[] = [];
  const time = virtualTime();
  let microtask = 0;
  const note = (text: string) => log.push(`${time.now()}.${microtask} ${text}`);
  const controllers = scenario.runs.map(() => new AbortController());
  const active = new Map<string, number>();
  let calls = 0;

  function occupy(key: string, limit = Infinity) {
    active.set(key, (active.get(key) ?? 0) + 1);
    if (active.get(key)! > limit) faults.push(`${key} passed its limit`);
    return () => active.set(key, active.get(key)! - 1);
  }

  function respond(name: string, spec: Scenario['neurons'][number], maxMs: number | undefined) {
    return (payload: any, _axon: unknown, ctx: DendriteContext<any>): any => {
      const id = ctx.stimulationId;
      const run = scenario.runs[+id]!;
      const call = ++calls;
      note(`call ${call}: ${name} in ${id} from ${payload.from} ${payload.error?.name ?? ''}`);
      if (storage.getStore() !== id) faults.push(`run ${id} ran in ${storage.getStore()}`);
      if (controllers[+id]!.signal.aborted) faults.push(`${name} started after an abort`);
      occupy(`hops of ${name} in ${id}`, run.maxNeuronHops);
      const slots = [occupy(name, spec.concurrency), occupy(`run ${id}`, run.concurrency)];
      const free = () => slots.splice(0).forEach((leave) => leave());
      // Set after the engine's timer and for less, so it fires just before the slot is freed.
      if (maxMs) setTimeout(free, maxMs - 0.001);
      ctx.set((ctx.get() ?? 0) + 1);
      scenario.runs.forEach((each, i) => each.abortAtCall === call && controllers[i]!.abort());
      const finish = () => {
        free();
        note(`end ${call}`);
        if (spec.fault === 'error') throw new Error(`call ${call}`);
        if (spec.fault === 'app') throw new AppError(`call ${call}`);
        if (spec.fault === 'undefined') throw undefined;
        if (spec.fault === 'abort check') ctx.abortSignal.throwIfAborted();
        if (spec.fault === 'no signal') return call;
        return call > FUEL ? undefined : spec.outputs.map((to) => signal(to, { from: call }));
      };
      if (spec.pace === 'sync') return finish();
      if (spec.pace === 'microtask') return Promise.resolve().then(finish);
      if (spec.pace === 'thenable') return { then: (resolve: any) => resolve(finish()) };
      return spec.pace === 'timer' ? sleep(spec.ms).then(finish) : never();
    };
  }

  // A catch must lead to a collateral that has a subscriber.
  const target = (i: number) =>
    collateral(scenario.neurons[i % scenario.neurons.length]!.inputs[0]!);
  const neurons = scenario.neurons.map((spec, i) => {
    const maxMs = spec.maxDurationMs ?? (spec.pace === 'hang' ? spec.ms : undefined);
    const made = neuron(`n${i}`).dendrite({
      collateral: spec.inputs.map((name) => collateral(name)),
      response: respond(`n${i}`, spec, maxMs),
      catch: spec.catchTo === undefined ? undefined : [[CNSError, target(spec.catchTo)]],
    });
    if (spec.concurrency) made.setConcurrency(spec.concurrency);
    return maxMs ? made.setMaxDuration(maxMs) : made;
  });
  const cns = new CNS(neurons, {
    catch: scenario.catchTo === undefined ? undefined : [[Error, target(scenario.catchTo)]],
    maxQueueLength: scenario.maxQueueLength,
    entryResponse: scenario.entryResponse,
    onListenerError: (error) => faults.push(`a listener failed: ${error.stack}`),
  });

  const runs: Stimulation[] = [];
  const errors: (Error | undefined)[] = [];
  function start(spec: Scenario['runs'][number], i: number) {
    let responses = 0;
    const options: StimulateOptions = {
      stimulationId: `${i}`,
      concurrency: spec.concurrency,
      maxNeuronHops: spec.maxNeuronHops,
      abortSignal: controllers[i]!.signal,
      allowName: (name) => name !== spec.blocked,
    };
    if (spec.holdEvery)
      options.onResponse = () => ++responses % spec.holdEvery! || sleep(responses % 3);
    const signals = spec.signals.map((name) => signal(name, { from: 0 }));
    const run = (runs[i] = storage.run(`${i}`, () => cns.stimulate(signals, options)));
    note(`stimulate ${i} returned`);
    const ended = (error?: any) => {
      errors[i] = error;
      const failed = run.getFailedTasks().map((f) => [f.task, f.error.message, f.aborted]);
      note(`run ${i}: ${JSON.stringify([error?.message, failed, run.getContext().getAll()])}`);
    };
    run.then(ended, ended);
  }

  const offs = listeners.map((listener) => cns.addResponseListener(listener));
  try {
    scenario.runs.forEach((spec, i) => {
      if (spec.abortAtMs !== undefined)
        setTimeout(() => controllers[i]!.abort('stop'), spec.abortAtMs);
      setTimeout(() => start(spec, i), spec.at);
    });
    for (let fire; (fire = time.next()); await turn()) {
      // Counts microtasks, so that one more await anywhere shows in the log.
      const count = () => void (++microtask < 12 && Promise.resolve().then(count));
      microtask = 0;
      count();
      fire();
    }
  } finally {
    time.restore();
  }
  scenario.runs.forEach((_, i) => i in errors || faults.push(`run ${i} never ended`));
  offs.forEach((off) => off());
  return { log, faults, runs, errors, calls };
}
