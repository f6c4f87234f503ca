import { withProviders } from 'synaptrace';
import { paymentCaptured } from '../checkout/modules/payments/signals.js';
import type { Depot } from './providers.js';
import { parcelLabelled, parcelPacked, parcelRequested } from './signals.js';

const { neuron } = withProviders<{ depot: Depot }>();

export const picking = neuron('picking', { requested: parcelRequested }).dendrite({
  collateral: paymentCaptured,
  response: ({ orderId, items }, axon) =>
    items.map((item, i) =>
      axon.requested.createSignal({ parcelId: `${orderId}-${i + 1}`, orderId, item }),
    ),
});

/** There are two packing tables for all orders, so a burst queues here. */
export const packing = neuron('packing', { packed: parcelPacked })
  .dendrite({
    collateral: parcelRequested,
    response: async (parcel, axon, { providers }) => {
      await providers.depot.pack(parcel);
      return axon.packed.createSignal(parcel);
    },
  })
  .setConcurrency(2);

export const labelling = neuron('labelling', { labelled: parcelLabelled }).dendrite({
  collateral: parcelRequested,
  response: async (parcel, axon, { providers }) => {
    const { trackingCode } = await providers.depot.printLabel(parcel);
    return axon.labelled.createSignal({ ...parcel, trackingCode });
  },
});

/** Each parcel leaves as soon as it is packed and has its label, whichever comes last. */
export const shipping = neuron('shipping').join({
  collaterals: { parcel: parcelPacked, label: parcelLabelled },
  key: ({ parcelId }) => parcelId,
  response: ({ parcel, label }, _axon, { providers }) =>
    providers.depot.ship({ ...parcel, trackingCode: label.trackingCode }),
});
