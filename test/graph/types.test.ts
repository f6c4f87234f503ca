import { compile, refused, typeTests } from '../support/compile.js';

const prelude = `
import { CNS, CNSError, collateral, defineModule, neuron, withCtx, withProviders } from 'synaptrace';
import type { CatchList, CaughtError, Listener, Part, Response, Source } from 'synaptrace';
const placed = collateral<{ id: string }>('placed');
const paid = collateral<{ cents: number }>('paid');
const noted = collateral<string>('noted');
const tick = collateral<void>('tick');
interface Db { find(id: string): Promise<number> }
interface Mail { send(to: string): void }
interface NeedsDb { db: Db }
declare const db: Db;
declare const mail: Mail;
const reader = withProviders<NeedsDb>().neuron('reader', { paid }).dendrite({
  collateral: placed,
  response: async ({ id }, axon, ctx) => axon.paid.createSignal({ cents: await ctx.providers.db.find(id) }),
});
const mailer = withProviders<{ mail: Mail }>().neuron('mailer').dendrite({
  collateral: noted,
  response: (to, _axon, ctx) => ctx.providers.mail.send(to),
});
const plain = neuron('plain', { paid }).dendrite({ collateral: placed, response: () => {} });
class Declined extends CNSError<{ code: number }> {}
`;

const answering = (response: string) =>
  `neuron('n', { paid }).dendrite({ collateral: placed, response: ${response} });`;
const catching = (list: string, from = 'placed') =>
  `neuron('n').dendrite({ collateral: ${from}, response: () => {}, catch: ${list} });`;

const unrelated = `
class Offline extends Error { constructor(readonly url: URL, readonly tries: number) { super(); } }
const byId = collateral<{ id: string; error: CaughtError }>('byId');
const wrapped = collateral<{ payload: { id: string } }>('wrapped');`;
const mixed = 'new Map([[Declined, byId], [Offline, wrapped]])';

test('the compiler helper reports errors, and expected errors that are missing', () => {
  expect(compile({ bad: 'const n: number = "";', good: refused('const n = 1;') })).toEqual({
    bad: [expect.stringContaining('line 1: TS2322')],
    good: [expect.stringContaining('TS2578')],
  });
}, 180_000);

describe('the compiler', () => {
  typeTests(prelude, {
    'refuses a wrong or missing payload': refused(
      'placed.createSignal({ id: 1 });',
      'placed.createSignal({});',
      'placed.createSignal();',
      answering('(p) => void p.cents'),
      answering('(p: { cents: number }) => {}'),
      answering('(_, axon) => axon.paid.createSignal({ cents: "1" })'),
      answering('(_, axon) => axon.noted.createSignal("")'),
      'new CNS([]).stimulate(placed);',
    ),
    'refuses a returned signal that fits nothing on the axon': refused(
      answering('() => noted.createSignal("")'),
      answering('async () => noted.createSignal("")'),
      answering('() => [paid.createSignal({ cents: 1 }), noted.createSignal("")]'),
      answering('async () => [noted.createSignal("")]'),
      answering('(p) => (p.id ? noted.createSignal("") : undefined)'),
      `neuron('n').dendrite({ collateral: placed, response: () => noted.createSignal('') });`,
      `neuron('n', { paid }).bind({ placed }, { placed: () => noted.createSignal('') });`,
    ),
    'refuses a return value that is no signal': refused(
      answering('() => 42'),
      answering('async () => ({ cents: 1 })'),
      answering('() => paid'),
      answering('() => [undefined]'),
    ),
    'refuses a missing or unknown bind key': refused(
      `neuron('n').bind({ placed, paid }, { placed: () => {} });`,
      `neuron('n').bind({ placed }, { placed: () => {}, paid: () => {} });`,
      `neuron('n').bind({ placed }, { placed: (p) => void p.cents });`,
    ),
    'refuses missing or wrong providers': refused(
      'new CNS([reader]);',
      'new CNS([reader], {});',
      'new CNS([reader], { providers: {} });',
      'new CNS([reader], { providers: { db: mail } });',
      'new CNS([reader, mailer, plain], { providers: { db } });',
      'const annotated: CNS = new CNS([reader]);',
      answering('(_p, _axon, ctx) => void ctx.providers.db'),
    ),
    'refuses missing providers of neurons that come in an array': `
      const parts = [plain, reader];
      const three = [plain, reader, mailer];
      ${refused('new CNS(parts);', 'new CNS([...parts]);', 'new CNS(three, { providers: { db } });')}`,
    'refuses missing or wrong providers through modules': `
      const inner = defineModule({ name: 'inner', neurons: [reader, mailer], providers: { mail } });
      const outer = defineModule({ name: 'outer', modules: [inner] });
      const empty = defineModule({ name: 'empty', neurons: [plain] });
      const modules = [empty, outer];
      new CNS([outer], { providers: { db } });
      new CNS([defineModule({ name: 'whole', modules: [outer], providers: { db } })]);
      ${refused(
        'new CNS([outer]);',
        'new CNS(modules);',
        'new CNS([outer], { providers: { db: 1 } });',
        `defineModule({ name: 'm', neurons: [reader], providers: { db: mail } });`,
        `defineModule({ name: 'm', modules: [outer], providers: { db: mail } });`,
      )}`,
    'refuses a wrong context value': refused(
      `withCtx<number>().neuron('n').dendrite({ collateral: tick, response: (_p, _a, ctx) => ctx.set('') });`,
    ),
    'refuses a catch of something that is no error class': refused(
      catching('[[Date, placed]]'),
      catching('[[Declined, "placed"]]'),
    ),
    "refuses a dendrite's catch whose collateral expects fields that the hop lacks": refused(
      catching(`[[Declined, collateral<{ cents: number; error: CaughtError }>('f')]]`),
      catching('[[Declined, placed], [Error, noted]]'),
      catching('new Map([[Declined, paid]])'),
      catching('[[Declined, placed]]', 'noted'),
    ),
    'accepts a catch whose collateral fits': `
      const failed = collateral<{ id: string; error: CaughtError & { details: { code: number } } }>('f');
      const general = collateral<{ error: CaughtError }>('g');
      const shared: CatchList = [[Declined, failed]];
      ${catching(`[[Declined, failed], [Error, general], [TypeError, collateral('any')]]`)}
      ${catching('new Map([[Declined, failed]])')}
      ${catching('shared')}
      ${catching('[]')}
      ${catching('[[Error, tick]]')}
      ${catching('undefined')}
      ${catching(`[[Error, collateral<{ payload: string; error: CaughtError }>('w')]]`, 'noted')}
      ${catching('[[Error, general]]', 'tick')}
      ${catching('[[Error, general]]', '[placed, paid]')}
      ${catching('[[Error, general]]', `collateral('unknown')`)}
      new CNS([], { catch: [[Declined, failed], [Error, general]] });`,
    'accepts a Map of unrelated error classes and payloads, inline or declared apart': `
      ${unrelated}
      export const apart = ${mixed};
      export const annotated: CatchList = ${mixed};
      ${[
        mixed,
        'apart',
        'annotated',
        'new Map([[Declined, byId], [Error, wrapped], [Offline, tick]])',
      ]
        .map(
          (list) => `
          ${catching(list)}
          neuron('n').bind({ placed }, { placed: { response: () => {}, catch: ${list} } });
          defineModule({ name: 'm', neurons: [plain], catch: ${list} });
          new CNS([plain], { catch: ${list} });
          new CNS([reader], { providers: { db }, catch: ${list} });`,
        )
        .join('')}`,
    'refuses a Map with one entry that does not fit': `
      ${unrelated}
      const apart = new Map([[Declined, byId], [Offline, paid]]);
      ${refused(
        catching('new Map([[Declined, byId], [Offline, paid]])'),
        catching('new Map([[Declined, paid], [Offline, byId]])'),
        catching('apart'),
        catching(mixed, 'noted'),
        'new CNS([], { catch: new Map([[Declined, byId], [Date, wrapped]]) });',
        'new CNS([], { catch: new Map([[Declined, byId], [Offline, "wrapped"]]) });',
      )}`,
    'gives every other Map the type that it has without the package': `
      type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
      declare function is<A>(): <B>(value: B) => Same<A, B>;
      declare const loose: any;
      class Expired extends Declined { when = 0 }
      class Counts extends Map<string, number> {}
      const handlers: Map<typeof Declined, (n: number) => string> = new Map([[Declined, (n) => n.toFixed()], [Expired, (n) => n.toFixed()]]);
      const all: true[] = [
        is<Map<any, any>>()(new Map()),
        is<Map<unknown, unknown>>()(new Map(loose)),
        is<Map<unknown, unknown>>()(new Map(loose as any[])),
        is<Map<any, any>>()(new Map([[loose, loose], [loose, loose]])),
        is<Map<string, number>>()(new Map([['a', 1], ['b', 2]])),
        is<Map<typeof Declined, typeof paid>>()(new Map([[Declined, paid], [Expired, paid]])),
        is<Counts>()(new Counts([['a', 1]])),
        is<Map<unknown, unknown>>()(loose as InstanceType<typeof Map>),
      ];
      ${refused(`new Map([['a', 1], ['b', 'two']]);`)}`,
    'accepts every way of returning signals': `
      neuron('n', { paid, noted, tick })
        .dendrite({ collateral: placed, response: (p, axon) => {
          const signals = [];
          if (p.id) signals.push(axon.paid.createSignal({ cents: 1 }));
          signals.push(axon.noted.createSignal(p.id));
          return signals;
        } })
        .dendrite({ collateral: placed, response: async (p, axon) => {
          if (p.id === 'a') return axon.noted.createSignal('');
          if (p.id === 'b') return [];
          if (p.id === 'c') return;
          return [...p.id].map((_, cents) => paid.createSignal({ cents }));
        } })
        .dendrite({ collateral: [placed, paid], response: (p) => ('id' in p ? null : tick.createSignal()) })
        .bind(reader.axon, { paid: { response: ({ cents }, axon) => axon.noted.createSignal(cents.toFixed()) } })
        .setConcurrency(1)
        .setMaxDuration(1);`,
    'accepts listeners and run options as people write them': `
      const cns = new CNS([plain]);
      const seen: Response[] = [];
      const listener: Listener = async (r) => console.log(r.error?.message, r.outputSignal?.collateralName);
      const off: () => void = cns.addResponseListener(listener);
      const run = cns.stimulate([placed.createSignal({ id: '' }), tick.createSignal()], {
        onResponse: (r) => seen.push(r),
        ctx: { get: () => ({ user: 'u' }), set: () => {}, delete: () => {} },
      });
      await run;
      await Promise.all([run, cns.activate(run.getFailedTasks().map(({ task }) => task), { ctx: new Map() })]);`,
    'accepts plain annotations, mixed arrays, extra providers and interfaces': `
      interface Services { db: Db; mail: Mail; more: number }
      declare const services: Services;
      const a: CNS = new CNS([reader, mailer, plain], { providers: services });
      const b: Source = new CNS([reader], { providers: { db, unused: 1 } });
      const mixed = [reader, mailer, plain, defineModule({ name: 'm' })];
      const all: CNS[] = [new CNS(mixed, { providers: { db, mail } }), new CNS([]), new CNS([plain], { providers: { db } })];
      const erased: Part[] = mixed;
      new CNS(erased, { providers: services });
      defineModule({ name: 'm', neurons: [reader], providers: services });
      defineModule({ name: 'm', neurons: [reader], providers: { mail } });
      withCtx<number>().withProviders<NeedsDb>().neuron('n').dendrite({
        collateral: tick,
        response: async (_p, _a, { get, set, providers }) => set((get() ?? 0) + (await providers.db.find(''))),
      });`,
    'can write declarations for exported neurons, modules and runs': `
      export const one = neuron('one', { paid }).bind({ placed }, { placed: () => {} });
      export const factory = withCtx<number>().withProviders<{ n: number }>();
      export const two = factory.neuron('two').dendrite({ collateral: [paid, tick], response: () => {} });
      export const feature = defineModule({ name: 'feature', neurons: [one, two] });
      export const cns = new CNS([feature], { providers: { n: 1 } });
      export const run = cns.stimulate(tick.createSignal());`,
  });
});
