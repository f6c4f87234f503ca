import { randomUUID } from 'node:crypto';
import { trace } from '@opentelemetry/api';
import { CNSOverloadError, type CNS } from 'synaptrace';
import { isItemList, serve, type Address, type Reply, type Service } from './http.js';
import { orderPlaced, orderSettled } from './modules/orders/signals.js';

const STATUS = { paid: 201, declined: 402, rejected: 422 };

/** The shop's HTTP interface: each order is one run. */
export function startServer(cns: CNS, address: Address): Promise<Service> {
  return serve(address, {
    'GET /': () => [200, { service: 'shop', try: 'POST /orders {"items":["tea"],"card":"ok"}' }],
    'POST /orders': async ({ items = ['tea', 'mug'], card = 'ok' }): Promise<Reply> => {
      if (!isItemList(items) || typeof card !== 'string') {
        return [400, { error: 'items must be 1 to 100 strings, and card a string' }];
      }
      const orderId = randomUUID();
      const ids = {
        orderId,
        runId: orderId,
        traceId: trace.getActiveSpan()?.spanContext().traceId,
      };
      const order = orderPlaced.createSignal({ orderId, items, card });
      try {
        const receipt = await cns.request(order, orderSettled, { stimulationId: ids.runId });
        return [STATUS[receipt.status], { ...receipt, ...ids }];
      } catch (error) {
        return error instanceof CNSOverloadError ? refused(error) : failed(error as Error, ids);
      }
    },
  });
}

/** No hop has run, so the customer can safely send the order again, here or to another instance. */
function refused({ reason }: CNSOverloadError): Reply {
  const connection = reason === 'draining' ? 'close' : 'keep-alive';
  return [503, { status: 'refused', reason }, { 'retry-after': '1', connection }];
}

/** An order that the drain has cut may have been charged, so it must not look like a refusal. */
function failed({ message, cause }: Error, ids: object): Reply {
  const reason = cause instanceof CNSOverloadError ? 'The shop stopped during the order' : message;
  return [500, { status: 'failed', reason, ...ids }];
}
