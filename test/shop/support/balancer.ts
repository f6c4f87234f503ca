import type { Answer, Shop } from './process.js';

/**
 * Spreads orders over shops. It sends an order again only after a refusal or a refused connection,
 * and then takes that shop out of its rotation. Any other error is thrown.
 */
export class Balancer {
  readonly rotation: Shop[] = [];
  readonly refusals: { shop: Shop; reason: string }[] = [];
  readonly #open = new Map<Shop, number>();
  #turn = 0;

  /** How many requests the shop has not answered yet. */
  open(shop: Shop): number {
    return this.#open.get(shop) ?? 0;
  }

  async order(order: object): Promise<Answer & { shop: Shop }> {
    for (;;) {
      const shop = this.rotation[this.#turn++ % this.rotation.length]!;
      const answer = await this.#send(shop, order);
      if (answer && answer.code !== 503) return { ...answer, shop };
      this.refusals.push({ shop, reason: answer?.reason ?? 'ECONNREFUSED' });
      if (this.rotation.includes(shop)) this.rotation.splice(this.rotation.indexOf(shop), 1);
    }
  }

  async #send(shop: Shop, order: object): Promise<Answer | undefined> {
    this.#open.set(shop, this.open(shop) + 1);
    try {
      return await shop.order(order);
    } catch (error) {
      if ((error as { cause?: { code?: string } }).cause?.code === 'ECONNREFUSED') return undefined;
      throw error;
    } finally {
      this.#open.set(shop, this.open(shop) - 1);
    }
  }
}
