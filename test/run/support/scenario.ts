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

/** What `productionScenarios` adds. Each neuron has an entry, by its index. */
const production = fc.record({
  maxActiveRuns: sometimes(upTo(2)),
  drain: sometimes(fc.record({ at: fc.nat(5), timeoutMs: fc.nat(4) }), 2),
  features: fc.array(
    fc.record({
      retry: sometimes(fc.record({ attempts: upTo(3), delayMs: fc.nat(2) }), 2),
      /** How many of the neuron's calls fail before any may succeed. */
      flakes: fc.nat(2),
      join: sometimes(fc.constantFrom('once', 'by key'), 2),
      /** The hop first awaits a run of its own, from this collateral. */
      nests: sometimes(channel, 4),
    }),
    { minLength: 6, maxLength: 6 },
  ),
});

export const productionScenarios = fc
  .tuple(scenarios, production)
  .map(([scenario, more]) => ({ ...scenario, ...more }));

type ValueOf<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Scenario = ValueOf<typeof scenarios> & Partial<ValueOf<typeof production>>;
type NeuronSpec = Scenario['neurons'][number] & Partial<NonNullable<Scenario['features']>[number]>;

class AppError extends CNSError {}

/** Cycles end because dendrites emit nothing after this many calls. */
const FUEL = 20;

export const storage = new AsyncLocalStorage<string>();

/** Stands in for setTimeout. Unlike Jest's fake timers, it keeps the async context as real ones do. */
function virtualTime() {
  const real = { setTimeout, clearTimeout };
  const random = jest.spyOn(Math, 'random').mockReturnValue(0.5);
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
    restore: () => (random.mockRestore(), Object.assign(globalThis, real)),
  };
}

const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** `log`: all that the application can see, stamped with time and microtask. `faults`: broken rules. */
export async function simulate(
  scenario: Scenario,
  listeners: Listener[] = [],
  beforeDetach?: () => Promise<unknown>,
) {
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

  function respond(name: string, spec: NeuronSpec, maxMs: number | undefined) {
    let flakes = spec.retry ? spec.flakes! : 0;
    return (payload: any, _axon: unknown, ctx: DendriteContext<any>): any => {
      const id = ctx.stimulationId;
      const root = parseInt(id);
      const run = id === `${root}` ? scenario.runs[root] : undefined;
      const call = ++calls;
      note(
        `call ${call}: ${name} in ${id} from ${payload.from ?? JSON.stringify(payload)} ${payload.error?.name ?? ''}`,
      );
      if (storage.getStore() !== `${root}`) faults.push(`run ${id} ran in ${storage.getStore()}`);
      if (controllers[root]!.signal.aborted) faults.push(`${name} started after an abort`);
      occupy(`hops of ${name} in ${id}`, run?.maxNeuronHops);
      const slots = [occupy(name, spec.concurrency), occupy(`run ${id}`, run?.concurrency)];
      const free = () => slots.splice(0).forEach((leave) => leave());
      // Set after the engine's timer and for less, so it fires just before the slot is freed.
      if (maxMs) setTimeout(free, maxMs - 0.001);
      ctx.set((ctx.get() ?? 0) + 1);
      scenario.runs.forEach((each, i) => each.abortAtCall === call && controllers[i]!.abort());
      const finish = () => {
        free();
        note(`end ${call}`);
        if (flakes-- > 0) throw new Error(`flake ${call}`);
        if (spec.fault === 'error') throw new Error(`call ${call}`);
        if (spec.fault === 'app') throw new AppError(`call ${call}`);
        if (spec.fault === 'undefined') throw undefined;
        if (spec.fault === 'abort check') ctx.abortSignal.throwIfAborted();
        if (spec.fault === 'no signal') return call;
        return call > FUEL ? undefined : spec.outputs.map((to) => signal(to, { from: call }));
      };
      if (spec.nests && call <= FUEL) {
        const options = { stimulationId: `${id}.${call}` };
        return ctx.stimulate(signal(spec.nests, { from: call }), options).then(finish, (error) => {
          free();
          note(`nested ${call}: ${(error as Error).message}`);
          throw error;
        });
      }
      if (spec.pace === 'sync') return finish();
      if (spec.pace === 'microtask') return Promise.resolve().then(finish);
      if (spec.pace === 'thenable') return { then: (resolve: any) => resolve(finish()) };
      return spec.pace === 'timer' ? sleep(spec.ms).then(finish) : never();
    };
  }

  let probed = 0;
  // A catch must lead to a collateral that has a subscriber.
  const target = (i: number) =>
    collateral(scenario.neurons[i % scenario.neurons.length]!.inputs[0]!);
  const neurons = scenario.neurons.map((basics, i) => {
    const spec: NeuronSpec = { ...basics, ...scenario.features?.[i] };
    const maxMs = spec.maxDurationMs ?? (spec.pace === 'hang' ? spec.ms : undefined);
    const byName = (names: string[]) => Object.fromEntries(names.map((n) => [n, collateral(n)]));
    const made = neuron(`n${i}`, byName(spec.outputs));
    const body: any = {
      response: respond(`n${i}`, spec, maxMs),
      catch: spec.catchTo === undefined ? undefined : [[CNSError, target(spec.catchTo)]],
    };
    const key = spec.join === 'by key' ? ({ from = 0 }) => from % 3 : undefined;
    if (spec.join) made.join({ ...body, collaterals: byName(spec.inputs), key });
    else made.dendrite({ ...body, collateral: Object.values(byName(spec.inputs)) });
    // Hops on this collateral never end, so as many start as the neuron has free slots.
    made.dendrite({ collateral: collateral('probe'), response: () => (probed++, never()) });
    if (spec.retry) made.setRetry(spec.retry);
    if (spec.concurrency) made.setConcurrency(spec.concurrency);
    return maxMs ? made.setMaxDuration(maxMs) : made;
  });
  const cns = new CNS(neurons, {
    catch: scenario.catchTo === undefined ? undefined : [[Error, target(scenario.catchTo)]],
    maxQueueLength: scenario.maxQueueLength,
    maxActiveRuns: scenario.maxActiveRuns,
    entryResponse: scenario.entryResponse,
    onListenerError: (error) => faults.push(`a listener failed: ${error.stack}`),
  });

  const runs: Stimulation[] = [];
  const errors: (Error | undefined)[] = [];
  let draining = false;
  let drained = !scenario.drain;
  function drain(timeoutMs: number) {
    draining = true;
    const deadline = time.now() + timeoutMs;
    void cns.drain({ timeoutMs }).then((result) => {
      drained = true;
      note(`drained: ${JSON.stringify(result)}`);
      if (time.now() > deadline || cns.activeRuns) faults.push('drain kept no promise');
    });
  }

  /** A search for deadlocks takes a turn of its own, and may lead to another. */
  async function settle() {
    await turn();
    for (let seen = -1; scenario.features && seen !== log.length; await turn().then(turn))
      seen = log.length;
  }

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
    const closed = draining || cns.activeRuns >= (scenario.maxActiveRuns ?? Infinity);
    const run = (runs[i] = storage.run(`${i}`, () => cns.stimulate(signals, options)));
    note(`stimulate ${i} returned`);
    const ended = (error?: any) => {
      errors[i] = error;
      if (closed !== (error?.name === 'CNSOverloadError'))
        faults.push(`run ${i} met the wrong door`);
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
    if (scenario.drain) setTimeout(() => drain(scenario.drain!.timeoutMs), scenario.drain.at);
    for (let fire; (fire = time.next()); await settle()) {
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
  if (!drained) faults.push('drain never resolved');
  if (cns.activeRuns || cns.queueLength) faults.push('the CNS still counts work');
  const gauges = await beforeDetach?.();
  offs.forEach((off) => off());
  if (!draining && !scenario.maxQueueLength) {
    const probes = [signal('probe'), signal('probe'), signal('probe')];
    cns.stimulate(probes, { allowName: (name) => name === 'probe' }).catch(() => {});
    const slots = scenario.neurons.reduce((sum, { concurrency = 3 }) => sum + concurrency, 0);
    if (probed !== slots) faults.push(`${probed} of ${slots} slots came back`);
    await cns.drain({ timeoutMs: 0 });
  }
  return { log, faults, runs, errors, calls, gauges };
}
