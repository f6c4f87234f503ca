// What the engine itself costs, and whether that cost grows in step with the number of hops.
// Figures are ratios of CPU time within one process, with the candidates taking turns.
import { CNS, collateral, neuron } from 'synaptrace';
import { steps as createSteps } from 'synaptrace/steps';
import { serve } from '../lib/child.mjs';
import { cpu, expectEqual, median } from '../lib/report.mjs';

/** The median over `rounds` of the CPU of `work` over that of `base`, after a round to warm up. */
async function ratio(work, base, rounds) {
  const ratios = [];
  for (let round = 0; round <= rounds; round++) ratios.push((await cpu(work)) / (await cpu(base)));
  return median(ratios.slice(1));
}

async function tenSteps() {
  const RUNS = 30_000;
  const channels = Array.from({ length: 11 }, (_, i) => collateral(`step-${i}`));
  let calls = 0;
  const steps = channels.slice(1).map((next) => ({
    axon: { next },
    response: async ({ n }, axon) => {
      calls++;
      return axon.next.createSignal({ n: n + 1 });
    },
  }));
  const build = () =>
    new CNS(
      steps.map(({ axon, response }, i) =>
        neuron(`neuron-${i}`, axon).dendrite({ collateral: channels[i], response }),
      ),
    );
  async function inARow(signal) {
    for (const { axon, response } of steps) signal = await response(signal.payload, axon);
  }
  const repeat = (run) => async () => {
    calls = 0;
    for (let n = 0; n < RUNS; n++) await run(channels[0].createSignal({ n }));
    expectEqual('hops', calls, RUNS * 10);
  };
  const through = (cns) => repeat((signal) => cns.stimulate(signal));

  const bare = through(build());
  const noListener = await ratio(bare, repeat(inARow), 21);

  const hooked = build();
  const hooks = {
    responses: false,
    hopStart: (hop) => hop,
    around: (call) => call(),
    hopEnd() {},
  };
  hooked.addResponseListener(Object.assign(() => {}, { attach: () => hooks }));
  const emptyHooks = await ratio(through(hooked), bare, 7);

  const heard = build();
  heard.addResponseListener(() => {});
  return { noListener, emptyHooks, emptyListener: await ratio(through(heard), bare, 7) };
}

/** Ten async functions awaited in a row, wrapped as steps that nobody listens to, against bare. */
async function idleSteps() {
  const RUNS = 100_000;
  const bare = Array.from({ length: 10 }, () => async ({ n }) => ({ n: n + 1 }));
  const chain = (all) => async (value) => {
    for (const each of all) value = await each(value);
    return value;
  };
  const repeat = (run) => async () => {
    let value = { n: 0 };
    for (let n = 0; n < RUNS; n++) value = await run(value);
    expectEqual('calls', value.n, RUNS * 10);
  };
  const app = createSteps();
  const wrapped = repeat(app.flow('run', chain(bare.map((fn, i) => app.step(`step-${i}`, fn)))));
  const slower = await ratio(wrapped, repeat(chain(bare)), 21);
  return { slower, nanos: ((await cpu(wrapped)) / RUNS) * 100 * (1 - 1 / slower) };
}

const start = collateral('start');
const item = collateral('item');

async function chain(hops) {
  let calls = 0;
  const loop = neuron('loop', { item }).dendrite({
    collateral: item,
    response: () => (++calls < hops ? item.createSignal(calls) : undefined),
  });
  await new CNS([loop]).stimulate(item.createSignal(0));
  expectEqual('hops', calls, hops);
}

function fanOut({ async, limit, abort, ...options } = {}) {
  return async (hops) => {
    let calls = 0;
    const controller = new AbortController();
    const count = () => void (++calls === 10 && abort && controller.abort());
    const spread = neuron('spread', { item }).dendrite({
      collateral: start,
      response: () => Array.from({ length: hops }, (_, i) => item.createSignal(i)),
    });
    const leaf = neuron('leaf').dendrite({
      collateral: item,
      response: async ? async () => count() : count,
    });
    const run = new CNS([spread, limit ? leaf.setConcurrency(limit) : leaf]).stimulate(
      start.createSignal(),
      { ...options, abortSignal: controller.signal },
    );
    await (abort ? run.catch(() => {}) : run);
    expectEqual('hops', calls + run.getFailedTasks().length, hops);
  };
}

const shapes = {
  chain,
  'fan-out': fanOut(),
  "fan-out at a neuron's limit": fanOut({ async: true, limit: 4 }),
  "fan-out at a run's limit, held by onResponse": fanOut({
    async: true,
    concurrency: 4,
    async onResponse() {},
  }),
  'aborted fan-out': fanOut({ async: true, limit: 4, abort: true }),
};

async function growth(name) {
  // The small size runs ten times a round, so that both sides pay for their own garbage.
  const tenSmall = async () => {
    for (let i = 0; i < 10; i++) await shapes[name](100_000);
  };
  return 10 * (await ratio(() => shapes[name](1_000_000), tenSmall, 3));
}

serve({ tenSteps, idleSteps, growth }, Object.keys(shapes));
