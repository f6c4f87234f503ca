import { setImmediate as turn } from 'node:timers/promises';
import { harness, runNeuron } from 'synaptrace/testing';
import { paymentCaptured } from '../checkout/modules/payments/signals.js';
import { fulfilment } from './index.js';
import { shipping } from './neurons.js';
import type { Depot } from './providers.js';
import { parcelLabelled, parcelPacked } from './signals.js';

const paid = { items: ['tea', 'mug', 'kettle'], card: 'ok', totalCents: 5550 };
const depot: Depot = {
  pack: async () => {},
  printLabel: async ({ item }) => ({ trackingCode: `for ${item}` }),
  ship: async () => {},
};

test('two parcels are packed at a time, over all orders', async () => {
  const tables = { busy: 0, most: 0 };
  async function pack() {
    tables.most = Math.max(tables.most, ++tables.busy);
    await turn();
    tables.busy--;
  }
  const h = harness([fulfilment], { providers: { depot: { ...depot, pack } } });

  const runs = await Promise.all(
    ['1', '2'].map((orderId) => h.run(paymentCaptured.createSignal({ ...paid, orderId }))),
  );

  expect(tables.most).toBe(2);
  expect(runs.map(({ byName }) => byName.shipping!.length)).toEqual([3, 3]);
});

test('each parcel ships with its own label, in whatever order they come', async () => {
  const ship = jest.fn(depot.ship);
  const first = { parcelId: '1-1', orderId: '1', item: 'tea' };
  const second = { ...first, parcelId: '1-2' };
  const signals = [
    parcelPacked.createSignal(first),
    parcelLabelled.createSignal({ ...second, trackingCode: 'B' }),
    parcelPacked.createSignal(second),
    parcelLabelled.createSignal({ ...first, trackingCode: 'A' }),
  ];

  await runNeuron(shipping, signals, { providers: { depot: { ...depot, ship } } });

  expect(ship.mock.calls).toEqual([
    [{ ...second, trackingCode: 'B' }],
    [{ ...first, trackingCode: 'A' }],
  ]);
});
