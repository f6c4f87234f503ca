// The whole graph, with every outside service replaced. Nothing here opens a socket.
import { readFileSync } from 'node:fs';
import { harness, mockNeuron, type HarnessOptions } from 'synaptrace/testing';
import { catchAll, modules, type ShopProviders } from './app.js';
import { GatewayError, TransientGatewayError } from './modules/checkout/modules/payments/errors.js';
import { payment } from './modules/checkout/modules/payments/neurons.js';
import { stockReserved } from './modules/checkout/modules/stock/signals.js';
import { orderPlaced, orderSettled } from './modules/orders/signals.js';

function shop(replace?: HarnessOptions['replace']) {
  const providers = {
    warehouse: {
      reserve: async (items) => ({ missing: items.filter((item) => item === 'samovar') }),
      release: jest.fn(async () => {}),
    },
    gateway: {
      charge: jest.fn(async (card) => (card === 'declined' ? { declineCode: 'expired' } : {})),
    },
    depot: {
      pack: async () => {},
      printLabel: async () => ({ trackingCode: 'T' }),
      ship: async () => {},
    },
    mailer: { send: jest.fn(async () => {}) },
  } satisfies ShopProviders;
  return { ...providers, h: harness(modules, { providers, replace, catch: catchAll }) };
}

const order = (items: string[], card = 'ok') =>
  orderPlaced.createSignal({ orderId: '1', items, card });

test('a paid order is packed, labelled and shipped, one parcel for each item', async () => {
  const { h } = shop();
  const { tree, outputs } = await h.run(order(['tea', 'mug']));
  expect(tree()).toMatchInlineSnapshot(`
   "cart order:placed → order:priced
   └─ inventory order:priced → stock:reserved
      └─ payment stock:reserved → payment:captured
         ├─ receipt payment:captured → order:settled
         ├─ picking payment:captured → parcel:requested ×2
         │  ├─ packing parcel:requested → parcel:packed
         │  ├─ labelling parcel:requested → parcel:labelled
         │  │  └─ shipping parcel:labelled
         │  ├─ packing parcel:requested → parcel:packed
         │  └─ labelling parcel:requested → parcel:labelled
         │     └─ shipping parcel:labelled
         └─ email payment:captured"
  `);
  expect(outputs).toContainEqual(orderSettled.createSignal({ status: 'paid', totalCents: 1650 }));
});

test('a declined card releases the stock and tells the customer', async () => {
  const { h, warehouse, mailer } = shop();
  const { tree, error, outputs } = await h.run(order(['tea'], 'declined'));
  expect(tree()).toMatchInlineSnapshot(`
   "cart order:placed → order:priced
   └─ inventory order:priced → stock:reserved
      └─ payment stock:reserved ✗ CardDeclinedError (handled) → payment:declined
         ├─ receipt payment:declined → order:settled
         ├─ inventory payment:declined
         └─ email payment:declined"
  `);
  expect(error).toBeUndefined();
  expect(warehouse.release).toHaveBeenCalledWith(['tea']);
  expect(mailer.send).toHaveBeenCalledWith('1', 'Please try another card');
  expect(outputs).toContainEqual(
    orderSettled.createSignal({ status: 'declined', reason: 'The card was declined' }),
  );
});

test.each([
  ['samovar', 'Out of stock: samovar'],
  ['piano', 'We sell no "piano"'],
])('an order for a %s is rejected before any payment', async (item, reason) => {
  const { h } = shop();
  const { byName, error, outputs } = await h.run(order([item]));
  expect([byName.payment, error]).toEqual([[], undefined]);
  expect(outputs).toContainEqual(orderSettled.createSignal({ status: 'rejected', reason }));
});

test('a broken gateway fails the run at the first attempt, and nothing is shipped', async () => {
  const broken = mockNeuron(payment, {
    [stockReserved.name]: () => Promise.reject(new GatewayError('No answer')),
  });
  const { byName, error } = await shop([broken]).h.run(order(['tea']));
  expect(error).toBeInstanceOf(GatewayError);
  expect([byName.payment!.length, byName.shipping]).toEqual([1, []]);
});

test('a transient error is tried again with the same idempotency key, three times at most', async () => {
  const { h, gateway } = shop();
  gateway.charge.mockRejectedValueOnce(new TransientGatewayError('Hung up'));
  const { byName, error } = await h.run(order(['tea']));
  expect([error, byName.shipping!.length]).toEqual([undefined, 1]);
  expect(gateway.charge.mock.calls).toEqual(Array(2).fill(['ok', 450, '1']));

  gateway.charge.mockRejectedValue(new TransientGatewayError('Hung up'));
  const hopeless = await h.run(order(['tea']));
  expect(hopeless.byName.payment).toHaveLength(3);
  expect(hopeless.error).toBeInstanceOf(GatewayError);
});

test('the README shows the graph as it is', () => {
  const readme = readFileSync(`${__dirname}/README.md`, 'utf8');
  expect(/```mermaid\n([^]*?)\n```/.exec(readme)?.[1]).toBe(shop().h.cns.network.toMermaid());
});
