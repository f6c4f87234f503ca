import { CNSTimeoutError, withProviders } from 'synaptrace';
import { stockReserved } from '../stock/signals.js';
import { CardDeclinedError, TransientGatewayError } from './errors.js';
import type { Gateway } from './providers.js';
import { paymentCaptured } from './signals.js';

export const payment = withProviders<{ gateway: Gateway }>()
  .neuron('payment', { captured: paymentCaptured })
  .dendrite({
    collateral: stockReserved,
    response: async (order, axon, { providers }) => {
      const { card, totalCents, orderId } = order;
      // An attempt that failed may still have charged the card, so all attempts share one key.
      const { declineCode } = await providers.gateway.charge(card, totalCents, orderId);
      if (declineCode) throw new CardDeclinedError('The card was declined', { code: declineCode });
      return axon.captured.createSignal(order);
    },
  })
  .setMaxDuration(10_000)
  .setRetry({
    attempts: 3,
    delayMs: 50,
    when: (error) => error instanceof TransientGatewayError || error instanceof CNSTimeoutError,
  });
