import { CNS, ListenerHub, collateral, neuron, type Hooks, type SourceInfo } from 'synaptrace';
import {
  collector,
  deferred,
  failureOf,
  on,
  plugin,
  signal,
  throwing,
  turn,
} from '../support/engine.js';

/** Logs each hook with what the earlier ones returned. */
function journal() {
  const log: string[] = [];
  const note = (...words: unknown[]) => void log.push(words.map(String).join(' '));
  const hooks: Hooks<string, string, string> = {
    dendrite: ({ neuron }) => (note('dendrite', neuron), `D${neuron}`),
    runStart: (run) => (note('runStart', run.collateral), 'R'),
    hopQueued: (hop, ...rest) => note('hopQueued', hop.id, ...rest),
    hopWait: (hop, ...rest) => note('hopWait', hop.id, ...rest),
    hopStart: (hop, ...rest) => (note('hopStart', hop.id, ...rest), `H${hop.id}`),
    around: (call, state) => (note('around', state), call()),
    hopEvent: (name, _attributes, state) => note('hopEvent', name, state),
    hopEnd: (hop, ...rest) => note('hopEnd', hop.id, hop.outcome, ...rest),
    runEnd: (run, state) => note('runEnd', run.outcome, state),
    detach: () => note('detach'),
  };
  const only = (hook: string) => log.filter((line) => line.startsWith(hook));
  return { log, hooks, only, listener: plugin(hooks) };
}

const chain = (options = {}) =>
  new CNS([on('a', 'in', () => signal('out')), on('b', 'out')], options);

test('hooks come in order, each with what the earlier ones returned', async () => {
  const { log, listener } = journal();
  const cns = chain();
  const off = cns.addResponseListener(listener);
  await cns.stimulate(signal('in'));
  off();
  off();
  expect(log).toEqual([
    'dendrite a',
    'dendrite b',
    'runStart in',
    'hopQueued 1 Da R',
    'hopStart 1 Da R undefined',
    'around H1',
    'hopEnd 1 ok Da R H1',
    'hopQueued 2 Db R',
    'hopStart 2 Db R H1',
    'around H2',
    'hopEnd 2 ok Db R H2',
    'runEnd ok R',
    'detach',
  ]);
});

test('as onResponse, a plugin meets only the dendrites that run, and is detached at the end', async () => {
  const { log, only, listener } = journal();
  await chain().stimulate([signal('out'), signal('out')], { onResponse: listener });
  expect(only('dendrite')).toEqual(['dendrite b']);
  expect(log.slice(-2)).toEqual(['runEnd ok R', 'detach']);
});

test('a plugin that is both global and onResponse sees the run once', async () => {
  const { only, listener } = journal();
  const cns = chain();
  cns.addResponseListener(listener);
  await cns.stimulate(signal('in'), { onResponse: listener });
  expect([...only('runStart'), ...only('detach')]).toEqual(['runStart in']);
});

test('detach is the last call, even in mid-run', async () => {
  const { log, listener } = journal();
  const cns = new CNS([on('a', 'in', async () => signal('out')), on('b', 'out')]);
  const off = cns.addResponseListener(listener);
  const run = cns.stimulate(signal('in'));
  off();
  await run;
  expect(log.slice(-2)).toEqual(['around H1', 'detach']);
});

test('a hop that never started ends with no state', async () => {
  const { log, listener } = journal();
  await failureOf(
    chain().stimulate(signal('in'), { onResponse: listener, abortSignal: AbortSignal.abort() }),
  );
  expect(log.slice(-3)).toEqual(['hopEnd 1 aborted Da R undefined', 'runEnd aborted R', 'detach']);
});

describe('hopWait', () => {
  const three = [signal('in'), signal('in'), signal('in')];

  test.each([
    ['the run', 1, 9],
    ['the neuron', 9, 1],
    ['both', 2, 1],
  ])('comes once for each hop that finds no slot of %s', async (_, concurrency, limit) => {
    const { only, listener } = journal();
    const cns = new CNS([on('n', 'in', turn).setConcurrency(limit)]);
    await cns.stimulate(three, { concurrency, onResponse: listener });
    expect(only('hopWait')).toEqual(['hopWait 2 Dn R', 'hopWait 3 Dn R']);
  });

  test('does not come for a hop that only onResponse held back', async () => {
    const { only, listener } = journal();
    const hold = deferred();
    const cns = new CNS([
      on('split', 'in', () => [signal('a'), signal('b')]),
      on('a', 'a', turn),
      on('b', 'b'),
    ]);
    cns.addResponseListener(listener);
    const run = cns.stimulate(signal('in'), {
      concurrency: 1,
      onResponse: (r) => (r.outputSignal?.collateralName === 'b' ? hold.promise : undefined),
    });
    await turn();
    hold.resolve();
    await run;
    expect(only('hopWait')).toEqual([]);
  });
});

test('attach sees the wiring, the count of listener errors and what plugins deliver', async () => {
  const [input, out, caught] = ['in', 'out', 'caught'].map((name) => collateral(name));
  const first = neuron('a', { out: out! }).dendrite({
    collateral: input!,
    response() {},
    catch: [[Error, caught!]],
  });
  const cns = new CNS([first, on('h', 'caught')], { onListenerError() {} });
  const delivery = { plugin: 'mine', exported: 1, dropped: {} };
  let source!: SourceInfo;
  const attach = (given: SourceInfo) => ((source = given), { delivery });
  cns.addResponseListener(Object.assign(throwing('no'), { attach }));
  await cns.stimulate(signal('in'));
  expect(source.dendrites[0]).toEqual({
    neuron: 'a',
    collateral: 'in',
    module: '',
    emits: ['out'],
    catches: ['caught'],
  });
  expect([source.listenerErrors, source.deliveries]).toEqual([1, [delivery]]);
});

test('responses: false spares the function', async () => {
  const listener = Object.assign(jest.fn(), { attach: () => ({ responses: false as const }) });
  await chain().stimulate(signal('in'), { onResponse: listener });
  expect(listener).not.toHaveBeenCalled();
});

describe('around', () => {
  const wrappers: [string, (call: () => void) => void][] = [
    ['never calls', () => {}],
    ['calls twice', (call) => void [call(), call()]],
    ['calls later', (call) => queueMicrotask(call)],
    ['throws before', throwing('no')],
    ['throws after', (call) => void [call(), throwing('no')()]],
  ];

  test.each(wrappers)('that %s leaves the dendrite running once, at once', async (_, around) => {
    const response = jest.fn();
    const cns = new CNS([on('n', 'in', response)], { onListenerError() {} });
    cns.addResponseListener(plugin({ around }));
    cns.stimulate(signal('in'), { onResponse: plugin({ around }) });
    expect(response).toHaveBeenCalledTimes(1);
    await turn();
    expect(response).toHaveBeenCalledTimes(1);
  });

  test("nests in the order of adding, and cannot see or swallow the dendrite's error", async () => {
    const log: string[] = [];
    const cns = new CNS([on('n', 'in', throwing('mine'))]);
    for (const name of ['outer', 'inner'])
      cns.addResponseListener(
        plugin({ around: (call) => void [log.push(name), call(), log.push(name)] }),
      );
    await expect(cns.stimulate(signal('in'))).rejects.toThrow('mine');
    expect(log).toEqual(['outer', 'inner', 'inner', 'outer']);
  });
});

describe('every hook may throw or reject', () => {
  const error = new Error('hook');
  const names = ['attach', ...Object.keys(journal().hooks).filter((name) => name !== 'hopEvent')];

  async function runWith(bad: any) {
    const errors = new Set<Error>();
    const calls: string[] = [];
    const { log, listener } = journal();
    const cns = new CNS(
      [
        on('a', 'in', async () => (calls.push('a'), signal('out'))).setConcurrency(1),
        on('b', 'out', () => void calls.push('b')),
      ],
      { onListenerError: (each) => errors.add(each) },
    );
    const off = cns.addResponseListener(bad);
    cns.addResponseListener(listener);
    await cns.stimulate([signal('in'), signal('in')]);
    off();
    await turn();
    return { errors: [...errors], calls, log };
  }

  for (const [how, fail] of Object.entries({
    throws: throwing(error),
    rejects: () => Promise.reject(error),
  })) {
    test.each(names)(`%s ${how}, and the run and other plugins do not notice`, async (name) => {
      const bad =
        name === 'attach' ? Object.assign(() => {}, { attach: fail }) : plugin({ [name]: fail });
      expect(await runWith(bad)).toEqual({ ...(await runWith(() => {})), errors: [error] });
    });
  }

  test.each(['dendrite', 'runStart'])(
    'after %s throws, hooks that need its value are left out',
    async (name) => {
      const { hooks, only } = journal();
      await runWith(plugin({ ...hooks, [name]: throwing(error) }));
      expect(only('hop')).toEqual([]);
    },
  );
});

test('another source reports through a ListenerHub, events and late dendrites included', () => {
  const onError = jest.fn();
  const hub = new ListenerHub(onError);
  const subject = new CNS([]).stimulate([]);
  expect(hub.startRun(subject, 'job')).toBeUndefined();
  const { log, listener } = journal();
  const plain = collector();
  [plugin({ hopEvent: throwing('no') }), listener, plain.listener].forEach((each) =>
    hub.addListener(each),
  );

  const step = hub.addDendrite({
    neuron: 's',
    collateral: 'job',
    module: '',
    emits: [],
    catches: [],
  });
  const reporter = hub.startRun(subject, 'job')!;
  const hop = reporter.queue(step, signal('job'), undefined, 1);
  reporter.start(hop);
  reporter.call(hop, () => reporter.event(hop, 'saved', {}));
  reporter.end(hop, 'ok', []);
  reporter.respond({ inputSignal: hop.input, pendingActivations: 0, activeActivations: 0 }, hop);
  reporter.finish('ok');

  expect(log.slice(-4)).toEqual([
    'around H1',
    'hopEvent saved H1',
    'hopEnd 1 ok Ds R H1',
    'runEnd ok R',
  ]);
  expect(plain.lines()).toEqual(['job> 0']);
  expect(onError).toHaveBeenCalledTimes(1);
});
