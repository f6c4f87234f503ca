// Plain functions. `step` and `flow` are all that they know of telemetry.
import { setTimeout as sleep } from 'node:timers/promises';
import { app } from './app.js';

const { step, flow } = app;

class DeclinedError extends Error {}
class GatewayError extends Error {}

/** A price in cents, or the items of a bundle. */
const CATALOG = new Map<string, number | string[]>([
  ['novel', 1200],
  ['atlas', 3000],
  ['bundle', ['novel', 'atlas']],
]);

export const sells = (item: string) => CATALOG.has(item);

/** Stands in for a call to another service. */
const call = (ms: number) => sleep(ms * (0.5 + Math.random()));

// A step may be synchronous, and may call itself.
const price = step('price', (item: string): number => {
  const entry = CATALOG.get(item)!;
  return typeof entry === 'number' ? entry : entry.reduce((sum, each) => sum + price(each), 0);
});

const postage = step('postage', async () => {
  await call(15);
  return 400;
});

const reserve = step('reserve', async () => call(20));
const release = step('release', async () => call(5));
const screen = step('screen', async () => call(5));

const charge = step('charge', async (card: string) => {
  await screen();
  await call(30);
  if (card === 'declined') throw new DeclinedError('The card was declined');
  if (card === 'broken') throw new GatewayError('The payment gateway did not answer');
});

const book = step('book', async () => call(5));

// An error of `charge` passes through this step, and counts only once.
const pay = step('pay', async (card: string) => {
  await charge(card);
  await book();
});

export const quote = flow('quote', async (item: string) => price(item) + (await postage()));

export const checkout = flow('checkout', async (item: string, card: string) => {
  const net = price(item);
  const [shipping] = await Promise.all([postage(), reserve()]);
  try {
    await pay(card);
    return { status: 'paid', cents: net + shipping };
  } catch (error) {
    await release();
    // The flow succeeds with a declined card, so that failure is handled and pages nobody.
    if (error instanceof DeclinedError) return { status: 'declined' };
    throw error;
  }
});
