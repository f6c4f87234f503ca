import { neuron, withProviders } from 'synaptrace';
import { paymentCaptured, paymentDeclined } from '../checkout/modules/payments/signals.js';
import { UnknownProductError } from './errors.js';
import type { Catalog } from './providers.js';
import { orderPlaced, orderPriced, orderRejected, orderSettled } from './signals.js';

export const cart = withProviders<{ catalog: Catalog }>()
  .neuron('cart', { priced: orderPriced })
  .dendrite({
    collateral: orderPlaced,
    response: (order, axon, { providers }) => {
      let totalCents = 0;
      for (const item of order.items) {
        const price = providers.catalog.priceCents(item);
        if (price === undefined) throw new UnknownProductError(`We sell no "${item}"`, { item });
        totalCents += price;
      }
      return axon.priced.createSignal({ ...order, totalCents });
    },
  });

/** Turns each way in which an order can end into the one reply that the HTTP handler waits for. */
export const receipt = neuron('receipt', { settled: orderSettled }).bind(
  { paid: paymentCaptured, declined: paymentDeclined, rejected: orderRejected },
  {
    paid: ({ totalCents }, { settled }) => settled.createSignal({ status: 'paid', totalCents }),
    declined: ({ error }, { settled }) =>
      settled.createSignal({ status: 'declined', reason: error.message }),
    rejected: ({ error }, { settled }) =>
      settled.createSignal({ status: 'rejected', reason: error.message }),
  },
);
