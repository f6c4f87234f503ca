// The shop's graph. Importing this file starts nothing and loads no telemetry.
import { CNS, type CatchList, type ProvidersOf } from 'synaptrace';
import { OrderError } from './errors.js';
import { checkout } from './modules/checkout/index.js';
import { fulfilment } from './modules/fulfilment/index.js';
import { notifications } from './modules/notifications/index.js';
import { orders } from './modules/orders/index.js';
import { orderRejected } from './modules/orders/signals.js';

export const modules = [orders, checkout, fulfilment, notifications] as const;

/** Takes what no module's own `catch` did. */
export const catchAll: CatchList = [[OrderError, orderRejected]];

/** What the modules need from outside, worked out from their neurons. */
export type ShopProviders = ProvidersOf<(typeof modules)[number]>;

export function createShop(providers: ShopProviders, maxActiveRuns?: number): CNS {
  return new CNS(modules, { providers, catch: catchAll, maxActiveRuns });
}
