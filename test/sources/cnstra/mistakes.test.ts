import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { Registry } from 'prom-client';
import { CNS } from 'synaptrace';
import { batch } from 'synaptrace/batch';
import { fromCNStra } from 'synaptrace/cnstra';
import { inspector } from 'synaptrace/inspector';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { recorder } from 'synaptrace/recorder';
import { tracing } from 'synaptrace/tracing';
import { begun, tracked } from '../../node/support/index.js';
import { throwing } from '../../support/engine.js';
import { createApp } from '../cerebral/support/index.js';
import {
  describeBuilds,
  describeWithStandIn,
  ending,
  kit,
  STAND_IN,
  useWarnings,
  watch,
} from './support/index.js';

const warnings = useWarnings();

const TAKERS: Record<string, (source: any) => Promise<unknown>> = {
  observe: (source) => tracked(source),
  attach: async (source) => (await begun()).attach(source),
  inspector: (source) => inspector(source, { port: 0 }),
};

describe.each(Object.entries(TAKERS))('%s', (name, take) => {
  test.each([undefined, null, 'cns', {}, [], () => {}])(
    'refuses %p, which is no source',
    async (value) => {
      await expect(take(value)).rejects.toThrow(`${name}: the source must be`);
    },
  );

  test('names fromCerebral for a Cerebral app', async () => {
    await expect(take(createApp({}))).rejects.toThrow('Pass fromCerebral(app)');
  });

  describeWithStandIn('given CNStra itself', (build) => {
    test('names fromCNStra, and leaves its runs unharmed', async () => {
      const k = kit(build);
      k.neuron('a', { go() {} });
      const cns = k.cns();
      await expect(take(cns)).rejects.toThrow(
        `${name}: the source is a CNS of @cnstra/core. Pass fromCNStra(cns)`,
      );
      expect(await ending(cns.stimulate(k.signal('go')))).toBeUndefined();
    });
  });
});

const PLUGINS: Record<string, () => any> = {
  tracing,
  recorder: () => recorder({ exporter: new InMemorySpanExporter() }),
  metrics: () => metrics({ registry: new Registry() }),
  logging: () => logging(console),
  batch: () => batch(() => {}, { map: throwing(new Error('needs a hop')) }),
};

describe.each(Object.entries(PLUGINS))('%s(), added straight to CNStra,', (name, create) => {
  const warning = expect.stringMatching(new RegExp(`${name}\\(\\).*fromCNStra`));
  let plugin: any;
  beforeEach(() => void (plugin = create()));
  afterEach(() => plugin.shutdown?.());

  test('returns nothing for its responses, and warns once', () => {
    const response = { queueLength: 0, hops: undefined };
    expect([plugin(response), plugin(response), warnings()]).toEqual([
      undefined,
      undefined,
      [warning],
    ]);
  });

  describeBuilds('as a listener or as onResponse', (build) => {
    test('harms no run, and warns once', async () => {
      const k = kit(build);
      const last = jest.fn();
      k.neuron('a', { go: async () => k.signal('x') });
      k.neuron('b', { x: last });
      const cns = k.cns();
      expect(await ending(cns.stimulate(k.signal('go'), { onResponse: plugin }))).toBeUndefined();
      cns.addResponseListener(plugin);
      expect(await ending(cns.stimulate(k.signal('go')))).toBeUndefined();
      expect([last.mock.calls.length, warnings()]).toEqual([2, [warning]]);
    });
  });
});

describe('fromCNStra', () => {
  function instance() {
    const k = kit(STAND_IN);
    k.neuron('a', { go() {} });
    return Object.assign(k.cns(), { k });
  }

  test.each([undefined, null, 5, {}, STAND_IN.core.CNS])('refuses %p', (value) => {
    expect(() => fromCNStra(value)).toThrow(
      'fromCNStra: cns must be a CNS of @cnstra/core 1.8, 1.9 or 2.x',
    );
  });

  test("refuses the engine's own CNS, and a frozen one", () => {
    expect(() => fromCNStra(new CNS([]) as never)).toThrow('Use it as the source directly');
    expect(() => fromCNStra(Object.freeze(instance()))).toThrow('frozen or sealed');
  });

  const records = (change: (record: any) => unknown) => (cns: any) => {
    const { getSubscribers } = cns.network;
    cns.network.getSubscribers = (key: object) => getSubscribers(key).map(change);
  };

  test.each<[string, (cns: any) => unknown]>([
    ['it has no activate()', (cns) => (cns.activate = undefined)],
    ['it has no network.getDendrites()', (cns) => delete cns.network],
    ['it has no network.getSubscribers()', (cns) => delete cns.network.getSubscribers],
    ['getDendrites() gives no array', (cns) => (cns.network.getDendrites = () => new Set())],
    ['no dendrite has a collateral', (cns) => (cns.network.getDendrites = () => [{}])],
    ['no dendrite has a collateral.name', (cns) => (cns.network.getNeurons = () => [])],
    ['gives no { neuron, dendrite } records', (cns) => (cns.network.getSubscribers = () => [])],
    ['gives no { neuron, dendrite } records', records(({ neuron }) => neuron)],
    ['are copies, or cannot be changed', records((record) => ({ ...record }))],
    ['are copies, or cannot be changed', records(Object.freeze)],
  ])('refuses an unknown version, where %s', (finding, change) => {
    const cns = instance();
    change(cns);
    expect(() => fromCNStra(cns)).toThrow(finding);
    expect(() => fromCNStra(cns)).toThrow(/unknown version of @cnstra\/core.*1\.8, 1\.9 and 2\.x/);
  });

  test.each([
    [{ registry: new Map() }, 'registry must be a CNSPersistOptionsRegistry'],
    [{ registry: null }, 'registry must be a CNSPersistOptionsRegistry'],
    [{ names: [] }, 'names must be a plain object'],
    [{ names: new Map() }, 'names must be a plain object'],
    [{ names: 'payment' }, 'names must be a plain object'],
    [{ onListenerError: true }, 'onListenerError must be a function'],
  ])('refuses the options %p', (options, message) => {
    expect(() => fromCNStra(instance(), options as never)).toThrow(message);
  });

  test("warns once if a dendrite's context does not say which run it is", () => {
    const cns = instance();
    watch(cns.k.source(cns));
    const [{ dendrite }] = cns.network.getSubscribers(cns.k.names.go);
    for (let i = 0; i < 2; i++) dendrite.response(1, {}, {});
    expect(warnings()).toEqual([expect.stringContaining('neither ctx.stimulation nor')]);
  });
});
