// The rows of the table in docs/guides/from-cnstra.md that concern behaviour.
import { deferred, throwing } from '../../support/engine.js';
import {
  describeBuilds,
  ending,
  ENGINE,
  kit,
  turn,
  useWarnings,
  type Build,
  type Kit,
} from './support/index.js';

const warnings = useWarnings();

/** A graph of one neuron, `a`, on `go`. */
function single(k: Kit, respond: (payload: any, axon: any, ctx: any) => unknown = () => {}) {
  k.neuron('a', { go: respond });
  const cns = k.cns();
  return { cns, start: (options?: object) => cns.stimulate(k.signal('go'), options) };
}

const attempt = async (work: () => unknown) => {
  try {
    return (await work()) ? 'fails' : 'works';
  } catch {
    return 'throws';
  }
};

/** Whether the promise settles while everything else hangs. */
const settles = (promise: unknown) =>
  Promise.race([Promise.resolve(promise).then(() => true), turn().then(() => false)]);
const hang = () => deferred().promise;

type Row = [probe: (k: Kit, build: Build) => unknown, v1: unknown, v2: unknown, engine: unknown];

const ROWS: Record<string, Row> = {
  signals: [
    (k) => Object.keys(k.signal('go', 1))[0],
    'collateralName',
    'collateral',
    'collateralName',
  ],
  'awaiting the stimulation goes on at once': [
    (k) => settles(single(k, hang).start()),
    true,
    true,
    false,
  ],
  'the error of a run': [
    async (k) => (await ending(single(k, throwing(new Error('real'))).start()))!.message,
    'Stimulation completed with 1 failed task(s)',
    'Stimulation completed with 1 failed task(s)',
    'real',
  ],
  'the number of responses of one hop': [
    (k) => {
      const onResponse = jest.fn();
      single(k).start({ onResponse });
      return onResponse.mock.calls.length;
    },
    2,
    2,
    1,
  ],
  "a response's fields": [
    (k) => {
      const onResponse = jest.fn();
      single(k).start({ onResponse });
      return ['ctx', 'hops', 'neuron', 'hop']
        .filter((key) => key in onResponse.mock.lastCall[0])
        .join();
    },
    'hops',
    'hops,neuron',
    'ctx,hop',
  ],
  'a listener that throws': [
    (k) => attempt(() => ending(single(k).start({ onResponse: throwing(new Error()) }))),
    'fails',
    'fails',
    'works',
  ],
  "a run ends despite a global listener's promise": [
    (k) => {
      const { cns, start } = single(k);
      cns.addResponseListener(hang);
      return settles(ending(start()));
    },
    false,
    false,
    true,
  ],
  'a run ends despite the promise of onResponse for a synchronous last hop': [
    (k) =>
      settles(ending(single(k).start({ onResponse: (each: any) => each.inputSignal && hang() }))),
    true,
    true,
    false,
  ],
  'calls under an allowName that refuses all': [
    async (k) => {
      const respond = jest.fn();
      await ending(single(k, respond).start({ allowName: () => false }));
      return respond.mock.calls.length;
    },
    1,
    1,
    0,
  ],
  maxNeuronHops: [
    (k) => attempt(() => ending(single(k, () => k.signal('go')).start({ maxNeuronHops: 2 }))),
    'throws',
    'throws',
    'fails',
  ],
  'a ctx with only get, set and delete': [
    (k) =>
      attempt(() =>
        ending(single(k, (_payload, _axon, ctx) => ctx.get()).start({ ctx: new Map() })),
      ),
    'fails',
    'works',
    'works',
  ],
  'calls of createContextStore': [
    (k) => {
      const createContextStore = jest.fn();
      single(k, (_payload, _axon, ctx) => ctx.get()).start({ createContextStore });
      return createContextStore.mock.calls.length;
    },
    0,
    0,
    0,
  ],
  'two dendrites on one collateral': [
    (k) => {
      const calls: number[] = [];
      k.neuron('a', { go: () => void calls.push(1) }).on('go', () => void calls.push(2));
      k.cns().stimulate(k.signal('go'));
      return calls;
    },
    [1, 1],
    [1, 2],
    [1, 2],
  ],
  'a value that is no signal': [
    (k) => attempt(() => ending(single(k, () => 5).start())),
    'works',
    'works',
    'fails',
  ],
  'setConcurrency(undefined)': [
    (k) => attempt(() => void k.neuron('a', {}).limit(undefined!)),
    'works',
    'works',
    'throws',
  ],
  'setMaxDuration(undefined)': [
    (k) => attempt(() => void k.neuron('a', {}).timeOut(undefined!)),
    'works',
    'works',
    'throws',
  ],
  'the component of a neuron': [
    (k) => ['getSCCSetByNeuronName', 'getSCCSetByNeuron'].find((key) => key in k.cns().network),
    'getSCCSetByNeuronName',
    'getSCCSetByNeuron',
    undefined,
  ],
  addDrainListener: [(k) => 'addDrainListener' in k.cns(), false, true, false],
  'the helpers of 2.x': [
    (_, { core }) =>
      ['modality', 'withGlobal', 'CNSStimulationGate'].filter((key) => key in core).length,
    0,
    3,
    0,
  ],
};

function rows(build: Build, column: 1 | 2 | 3) {
  test.each(Object.keys(ROWS))('%s', async (name) => {
    expect(await ROWS[name][0](kit(build), build)).toEqual(ROWS[name][column]);
  });
}

describe('the migration table, on the engine', () => rows(ENGINE, 3));

// The table speaks only of these releases.
describeBuilds('the migration table', (build) => {
  if (/1\.8\.2|2\.6\.0/.test(build.name)) rows(build, build.major);
});

test.each([
  ['autoCleanupContexts', (value: unknown) => [{ autoCleanupContexts: value }, {}]],
  ['onDrain', (value: unknown) => [{}, { onDrain: value }]],
])('the engine warns once that %s has no effect, and runs as without it', async (name, options) => {
  const k = kit(ENGINE);
  const respond = jest.fn();
  k.neuron('a', { go: respond });
  const run = ([ofCns, ofRun]: object[]) =>
    new ENGINE.core.CNS([k.names.a], ofCns).stimulate(k.signal('go'), ofRun);
  await run(options(undefined));
  expect(warnings()).toEqual([]);
  for (let i = 0; i < 2; i++) await run(options(name === 'onDrain' ? () => {} : true));
  expect(warnings()).toEqual([expect.stringContaining(`${name} is an option of @cnstra/core`)]);
  expect(respond).toHaveBeenCalledTimes(3);
});
