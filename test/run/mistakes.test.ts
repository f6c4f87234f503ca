import { CNS, collateral, defineModule, neuron } from 'synaptrace';
import { on, signal } from '../support/engine.js';

let warn: jest.SpyInstance;
beforeEach(() => void (warn = jest.spyOn(console, 'warn').mockImplementation(() => {})));
afterEach(() => warn.mockRestore());
const warnings = () => warn.mock.calls.map(([text]) => text);
const cns = (options?: any) => new CNS([on('a', 'go')], options);
const go = collateral('go');

test.each<[string, () => unknown, string]>([
  ['a CNS', () => cns({ maxActiveRun: 1 }).stimulate(signal('go')), '"maxActiveRun"'],
  [
    'stimulate',
    () => cns().stimulate(signal('go'), { signal: AbortSignal.abort() } as any),
    '"signal"',
  ],
  ['activate', () => cns().activate([], { context: {} } as any), '"context"'],
  [
    'ctx.stimulate',
    () =>
      new CNS([on('a', 'go', (_, ctx) => ctx.stimulate([], { limit: 1 } as any))]).stimulate(
        signal('go'),
      ),
    '"limit"',
  ],
  [
    'a dendrite',
    () => neuron('a').dendrite({ collateral: go, response() {}, catches: [] } as any),
    '"catches"',
  ],
  ['a module', () => defineModule({ name: 'm', neuron: [] } as any), '"neuron"'],
  [
    "CNStra's",
    () => cns().stimulate(signal('go'), { createContextStore() {} } as any),
    'an option of @cnstra/core',
  ],
])('an unknown option of %s warns once, and the program goes on', async (_, act, named) => {
  await act();
  await act();
  expect(warnings()).toEqual([expect.stringContaining(named)]);
});

test('right options, and unknown ones with no value, give no warning', async () => {
  const all = {
    catch: [],
    providers: {},
    maxActiveRuns: 9,
    maxQueueLength: 9,
    entryResponse: true,
  };
  await cns({ ...all, onListenerError() {}, other: undefined }).stimulate(signal('go'), {
    ...{ onResponse() {}, concurrency: 1, abortSignal: new AbortController().signal },
    ...{ allowName: () => false, suspendOn: () => false, maxNeuronHops: 1, ctx: new Map() },
    ...{ contextValues: {}, stimulationId: 'id', stimulationContext: 1 },
  });
  expect(warnings()).toEqual([]);
});

test('a first signal with no subscriber warns once, and a later one never', async () => {
  const build = () => new CNS([on('a', 'order:placed', () => signal('unheard'))]);
  for (const each of [build(), build()])
    for (const name of ['order:placed', 'order:plased', 'order:plased'])
      await each.stimulate(signal(name));
  expect(warnings()).toEqual([
    expect.stringMatching(/"order:plased", to which no neuron subscribes.*"order:placed"/),
  ]);
});

test('names without end give a bounded number of warnings', async () => {
  const one = cns();
  for (let i = 0; i < 50; i++) await one.stimulate(signal(`user-${i}`));
  expect(warnings()).toHaveLength(5);
  for (let i = 0; i < 500; i++) cns({ [`option${i}`]: 1 });
  expect(warnings().length).toBeLessThanOrEqual(101);
  expect(warnings().at(-1)).toContain('The rest are left out');
});
