// Random graphs, with cycles, constant signals and every option that changes CNStra's scheduling.
import fc from 'fast-check';
import type { Source } from 'synaptrace';
import type { Build } from './builds.js';
import { kit } from './kit.js';
import { turn } from './watch.js';

const rarely = <T>(value: fc.Arbitrary<T>) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, value);
const channel = fc.nat(3);

const neuron = fc.record({
  on: fc.uniqueArray(channel, { minLength: 1, maxLength: 2 }),
  emits: fc.array(channel, { maxLength: 3 }),
  /** How many promise steps the dendrite takes. */
  steps: fc.constantFrom(0, 0, 1, 2, 5),
  throws: rarely(fc.constant(true)),
  limit: rarely(fc.integer({ min: 1, max: 2 })),
  timed: rarely(fc.constant(true)),
});

const run = fc.record({
  signals: fc.array(channel, { minLength: 1, maxLength: 2 }),
  concurrency: rarely(fc.integer({ min: 1, max: 3 })),
  abortAfter: rarely(fc.nat(12)),
  onResponse: rarely(fc.constantFrom('returns', 'waits', 'throws', 'rejects')),
  activates: rarely(fc.constant(true)),
  maxNeuronHops: rarely(fc.integer({ min: 1, max: 4 })),
});

export const plans = fc.record({
  neurons: fc.array(neuron, { minLength: 1, maxLength: 5 }),
  runs: fc.array(run, { minLength: 1, maxLength: 3 }),
  /** Whether each collateral has one signal for each depth, which every hop and run reuses. */
  constants: fc.boolean(),
  sameId: fc.boolean(),
  globalListener: rarely(fc.constantFrom('returns', 'waits')),
});

export type Plan = typeof plans extends fc.Arbitrary<infer T> ? T : never;

/** Leaves out what CNStra and the engine do differently by design. */
export const portable = (plan: Plan): Plan => ({
  ...plan,
  runs: plan.runs.map((each) => ({
    ...each,
    abortAfter: undefined,
    maxNeuronHops: undefined,
    onResponse: each.onResponse && 'returns',
  })),
});

const MAX_DEPTH = 2;

function after<T>(steps: number, work: () => T): T | Promise<T> {
  if (!steps) return work();
  let wait = Promise.resolve();
  for (let i = 1; i < steps; i++) wait = wait.then();
  return wait.then(work);
}

/** Plays the plan. The log has all that the application sees, with a mark at each promise step. */
export async function play(build: Build, plan: Plan, observe?: (source: Source) => void) {
  const k = kit(build);
  const log: string[] = [];
  const calls: string[] = [];
  const constants = new Map<string, unknown>();
  function signal(on: number, depth: number) {
    const key = `${on} ${depth}`;
    if (!plan.constants || !constants.has(key)) constants.set(key, k.signal(`c${on}`, { depth }));
    return constants.get(key);
  }

  plan.neurons.forEach(({ on, emits, steps, throws, limit, timed }, i) => {
    const respond = ({ depth }: { depth: number }) => {
      calls.push(`n${i}`);
      log.push(`n${i} is called at ${depth}`);
      return after(steps, () => {
        log.push(`n${i} ends`);
        if (throws) throw new RangeError('broken');
        return depth < MAX_DEPTH ? emits.map((to) => signal(to, depth + 1)) : undefined;
      });
    };
    const dendrites = Object.fromEntries(on.map((each) => [`c${each}`, respond]));
    const made = k.neuron(`n${i}`, dendrites, [...new Set(emits.map((to) => `c${to}`))]);
    if (limit) made.limit(limit);
    if (timed) made.timeOut(5000);
  });
  for (let i = 0; i < 4; i++) k.channel(`c${i}`);

  const listener = (who: string, how: string) => (response: any) => {
    const { inputSignal, outputSignal, queueLength, error } = response;
    const signals = [inputSignal, outputSignal].map(k.nameOfSignal);
    log.push(`${who} hears ${signals} ${queueLength} ${error}`);
    const fails = (how === 'throws' || how === 'rejects') && !outputSignal;
    return after(how === 'waits' || how === 'rejects' ? 2 : 0, () => {
      if (fails) throw new Error('of a listener');
    });
  };
  const cns = k.cns();
  if (plan.globalListener) cns.addResponseListener(listener('all', plan.globalListener));
  observe?.(k.source(cns));

  /** How each run ended for its caller. */
  const endings = plan.runs.map(() => 'never');
  plan.runs.forEach(({ signals, abortAfter, onResponse, activates, ...limits }, i) => {
    const end = (how: string) => log.push(`run ${i} ${(endings[i] = how)}`);
    const failed = ({ message }: Error) => end(`fails: ${message.replace(/stimulation ".*"/, '')}`);
    const controller = new AbortController();
    if (abortAfter !== undefined) after(abortAfter, () => controller.abort());
    const options = {
      ...limits,
      stimulationId: plan.sameId ? 'same' : undefined,
      abortSignal: abortAfter === undefined ? undefined : controller.signal,
      onResponse: onResponse && listener(`run ${i}`, onResponse),
    };
    const tasks = signals.map((each) => {
      const at = each % plan.neurons.length;
      const [on] = plan.neurons[at].on;
      return { ...k.task(`n${at}`, `c${on}`), input: signal(on, 0) };
    });
    try {
      const stimulation = activates
        ? cns.activate(tasks, options)
        : cns.stimulate(
            signals.map((each) => signal(each, 0)),
            options,
          );
      stimulation.waitUntilComplete().then(() => end('succeeds'), failed);
    } catch (error) {
      failed(error as Error);
    }
  });
  for (let i = 0; i < 200; i++) log.push(await Promise.resolve('.'));
  await turn();
  return { log, calls, endings };
}
