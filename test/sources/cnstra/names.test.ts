import type { DendriteInfo, Source } from 'synaptrace';
import { fromCNStra, type CNStraOptions } from 'synaptrace/cnstra';
import {
  BUILDS,
  describeBuilds,
  describeWithStandIn,
  ending,
  kit,
  leaveOut,
  useWarnings,
  watch,
  type Build,
} from './support/index.js';

const warnings = useWarnings();

/** Each dendrite as `neuron < collateral > what it emits`. */
function wiring(source: Source): string[] {
  const lines: string[] = [];
  const dendrite = ({ neuron, collateral, emits }: DendriteInfo) =>
    lines.push(`${neuron} < ${collateral} > ${emits}`);
  source.addResponseListener(Object.assign(() => {}, { attach: () => ({ dendrite }) }))();
  return lines.sort();
}

/** `payment` and `shipping` share the axon key `done`. */
function shop({ core }: Build) {
  const [placed, paid, shipped] = [1, 2, 3].map(() => core.collateral());
  const on = (collateral: unknown, axon: object) =>
    core.neuron(axon).dendrite({ collateral, response() {} });
  const all = {
    payment: on(placed, { done: paid }),
    shipping: on(paid, { done: shipped }),
    mail: on(shipped, {}),
  };
  const source = (options?: CNStraOptions) => fromCNStra(new core.CNS(Object.values(all)), options);
  return { ...all, placed, paid, shipped, on, source };
}

describeWithStandIn(
  'the names of 2.x',
  (build) => {
    test('come from the names option, which may hold other things too', () => {
      const all = shop(build);
      expect(wiring(all.source({ names: { ...all, port: 80, unset: undefined } }))).toEqual([
        'mail < shipped > ',
        'payment < placed > paid',
        'shipping < paid > shipped',
      ]);
      expect(warnings()).toEqual([]);
    });

    test("of collaterals are the axon's keys, after the neuron's name if two share one", () => {
      const { payment, shipping, mail, placed, source } = shop(build);
      expect(wiring(source({ names: { payment, shipping, mail, placed } }))).toEqual([
        'mail < shipping.done > ',
        'payment < placed > payment.done',
        'shipping < payment.done > shipping.done',
      ]);
      expect(warnings()).toEqual([]);
    });

    test('are made from the wiring if none are given, the same each time, with one warning', () => {
      const source = shop(build).source();
      expect(wiring(source)).toEqual([
        'emits:done < to:emits:done > done',
        'emits:done#2 < done > done#2',
        'on:done#2 < done#2 > ',
      ]);
      expect(warnings()).toEqual([expect.stringMatching(/"emits:done".*registry or names option/)]);
      expect(wiring(shop(build).source())).toEqual(wiring(source));
    });

    test('that are made up are short and distinct, and the warning is short too', () => {
      const { on, placed } = shop(build);
      const wide = () =>
        Object.fromEntries(
          Array.from({ length: 30 }, (_, i) => [`key${i}`, build.core.collateral()]),
        );
      const lines = wiring(
        fromCNStra(new build.core.CNS(Array.from({ length: 50 }, () => on(placed, wide())))),
      );
      const names = lines.map((line) => line.split(' < ')[0]);
      expect(new Set(names).size).toBe(50);
      expect(Math.max(...names.map(({ length }) => length))).toBeLessThan(70);
      expect(warnings()).toEqual([expect.stringContaining('and 46 more')]);
    });

    test('of collaterals that are made at run time are all one', async () => {
      const k = kit(build);
      const fresh = () => build.core.collateral().createSignal();
      k.neuron('a', { go: fresh });
      const cns = k.cns();
      const { runs } = watch(k.source(cns));
      for (const signal of [k.signal('go'), fresh()]) await ending(cns.stimulate(signal));
      expect([runs[0].hops[0].outputs[0].collateralName, runs[1].run.collateral]).toEqual([
        '_unnamed',
        '_unnamed',
      ]);
    });

    test('stay those of the first call, and a call with others is warned of once', () => {
      const k = kit(build);
      k.neuron('a', { go() {} });
      const cns = k.cns();
      k.source(cns);
      for (let i = 0; i < 2; i++)
        expect(wiring(fromCNStra(cns, { names: { b: k.names.a } }))).toEqual(['a < go > ']);
      expect(warnings()).toEqual([expect.stringContaining('keeps its names')]);
    });
  },
  2,
);

const persisting = BUILDS.filter(({ persist }) => persist);
if (!persisting.length) leaveOut("CNStra's registry", '2.x with @cnstra/persist');
for (const build of persisting) {
  describe(`the registry of ${build.name}`, () => {
    function registered() {
      const all = shop(build);
      const registry = new build.persist.CNSPersistOptionsRegistry();
      for (const name of ['payment', 'shipping', 'mail'] as const)
        registry.register(name, all[name]);
      return { ...all, registry };
    }

    test('names everything that is registered, and keeps a shared axon key apart', () => {
      const { registry, placed, source } = registered();
      registry.registerCollateral('placed', placed);
      expect(wiring(source({ registry }))).toEqual([
        'mail < shipping.done > ',
        'payment < placed > payment.done',
        'shipping < payment.done > shipping.done',
      ]);
      expect(warnings()).toEqual([]);
    });

    test('gives way to names, and an entry that it lacks is named after its subscriber', () => {
      const { registry, mail, paid, source } = registered();
      expect(wiring(source({ registry, names: { receipt: mail, paid } }))).toEqual([
        'payment < to:payment > paid',
        'receipt < done > ',
        'shipping < paid > done',
      ]);
      expect(warnings()).toEqual([expect.stringContaining('"to:payment"')]);
    });
  });
}

describeBuilds(
  'the names of 1.x',
  (build) => {
    test('are its own, with no option and no warning', () => {
      const k = kit(build);
      k.neuron('payment', { 'order:placed': () => {} }, ['order:paid']);
      expect(wiring(fromCNStra(k.cns()))).toEqual(['payment < order:placed > order:paid']);
      expect(warnings()).toEqual([]);
    });
  },
  1,
);
