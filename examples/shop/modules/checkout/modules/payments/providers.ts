import { setTimeout as sleep } from 'node:timers/promises';
import { GatewayError, TransientGatewayError } from './errors.js';

export interface Gateway {
  /** Calls with the same `idempotencyKey` charge the card only once. */
  charge(card: string, cents: number, idempotencyKey: string): Promise<{ declineCode?: string }>;
}

/** The keys of `flaky` charges whose first call has failed. */
const unanswered = new Set<string>();

/**
 * Like a payment service's sandbox: the card `declined` is refused, `flaky` loses the answer to its
 * first call, and `broken` breaks every call.
 */
export const sandboxGateway: Gateway = {
  async charge(card, _cents, idempotencyKey) {
    await sleep(20 + Math.random() * 40);
    if (card === 'flaky' && !unanswered.delete(idempotencyKey)) {
      unanswered.add(idempotencyKey);
      const cause = new Error('socket hang up');
      throw new TransientGatewayError('The payment gateway hung up', undefined, { cause });
    }
    if (card === 'broken') {
      const cause = new Error('certificate has expired');
      throw new GatewayError('The payment gateway did not answer', undefined, { cause });
    }
    return card === 'declined' ? { declineCode: 'insufficient_funds' } : {};
  },
};
