// A small lending library for the kit's tests.
import { CNSError, collateral, defineModule, neuron, withCtx, withProviders } from 'synaptrace';

export class NotHeld extends CNSError {}

export const asked = collateral<{ title: string }>('asked');
export const returned = collateral<{ title: string }>('returned');
export const found = collateral<{ title: string; shelf: number }>('found');
export const missed = collateral<{ title: string }>('missed');

export const finder = withProviders<{ index: { shelfOf(title: string): number | undefined } }>()
  .neuron('finder', { found })
  .dendrite({
    collateral: asked,
    response: async ({ title }, axon, { providers }) => {
      const shelf = providers.index.shelfOf(title);
      if (shelf === undefined) throw new NotHeld(title);
      return axon.found.createSignal({ title, shelf });
    },
    catch: [[NotHeld, missed]],
  })
  .dendrite({ collateral: returned, response: () => {} });

export const counter = withCtx<number>()
  .neuron('counter')
  .dendrite({ collateral: found, response: (_, _axon, ctx) => ctx.set((ctx.get() ?? 0) + 1) });

export const buyer = neuron('buyer').dendrite({ collateral: missed, response: () => {} });

export const index = { shelfOf: (title: string) => (title === 'Emma' ? 4 : undefined) };
const search = defineModule({ name: 'search', neurons: [finder], providers: { index } });
export const library = defineModule({
  name: 'library',
  neurons: [counter, buyer],
  modules: [search],
});

export const ask = (title: string) => asked.createSignal({ title });
