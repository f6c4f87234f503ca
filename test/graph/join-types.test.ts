import { refused, typeTests } from '../support/compile.js';

const prelude = `
import { CNS, CNSOverloadError, collateral, neuron, withCtx, withProviders } from 'synaptrace';
import type { CaughtError } from 'synaptrace';
import { mockNeuron, runNeuron } from 'synaptrace/testing';
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function exactly<Expected>(): <Actual>(value: Actual, ...same: Same<Actual, Expected> extends true ? [] : [never]) => void;
const paid = collateral<{ id: string; cents: number }>('paid');
const packed = collateral<{ id: string; grams: number }>('packed');
const shipped = collateral<string>('shipped');
const tick = collateral<void>('tick');
declare const cns: CNS;
`;

const joining = (rest: string) =>
  `neuron('n', { shipped }).join({ collaterals: { money: paid, box: packed }, ${rest} });`;

describe('the compiler', () => {
  typeTests(prelude, {
    "types a join's inputs, key, axon, context and providers": `
      export const shipping = withCtx<number>().withProviders<{ scale: number }>().neuron('n', { shipped }).join({
        collaterals: { money: paid, box: packed },
        key: ({ id }) => id,
        response: async (inputs, axon, ctx) => {
          exactly<{ money: { id: string; cents: number }; box: { id: string; grams: number } }>()(inputs);
          ctx.set(inputs.box.grams * ctx.providers.scale);
          return axon.shipped.createSignal(inputs.money.id);
        },
      }).setRetry({ when: (error, attempt) => error.message.length > attempt });
      new CNS([shipping], { providers: { scale: 1 } });
      ${refused('new CNS([shipping]);', 'exactly<string>()(1 as any);')}`,
    'refuses a join that reads, keys by or returns the wrong thing': refused(
      joining('response: ({ other }) => {}'),
      joining('response: ({ money }) => void money.grams'),
      joining('response: () => tick.createSignal()'),
      joining('key: ({ cents }) => cents, response() {}'),
      joining('key: (payload) => payload, response() {}'),
      "neuron('n').join({ collaterals: { a: 'paid' }, response() {} });",
      "neuron('n').setRetry({ attempts: '3' });",
    ),
    "checks a join's catch against all its inputs": `
      ${joining("response() {}, catch: [[Error, collateral<{ box: { grams: number }; error: CaughtError }>('x')]]")}
      ${refused(joining("response() {}, catch: [[Error, collateral<{ grams: number }>('x')]]"))}`,
    'lets the test kit take a join': `
      const real = ${joining('response() {}')}
      runNeuron(real, [paid.createSignal({ id: '', cents: 1 }), packed.createSignal({ id: '', grams: 1 })]);
      mockNeuron(real, { paid: ({ box }: { money: { id: string; cents: number }; box: { id: string; grams: number } }) => void box.grams });
      ${refused("runNeuron(real, [shipped.createSignal('')]);")}`,
    "types a request's reply, a drain's result and a refusal's reason": `
      exactly<Promise<{ id: string; cents: number }>>()(cns.request(tick.createSignal(), paid));
      exactly<Promise<void>>()(cns.request(shipped.createSignal(''), tick, { concurrency: 1 }));
      exactly<number>()((await cns.drain({ onCut: (run) => run.getFailedTasks() })).cut);
      exactly<'limit' | 'draining'>()(new CNSOverloadError('', 'limit').reason);
      neuron('n').dendrite({ collateral: tick, response: (_, _axon, { stimulate }) => stimulate(tick.createSignal()) });
      ${refused('cns.request(tick, paid);', "cns.request(tick.createSignal(), 'paid');", 'cns.activeRuns = 1;')}`,
  });
});
