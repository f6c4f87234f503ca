import { realNow } from '../../common/index.js';

/** Splitting may add this many requests at once, and this many each second after that. */
const BURST_REQUESTS = 1000;
const REQUESTS_PER_SECOND = 20;
/** The last part of the burst is spent only on failed traces. */
const RESERVED_REQUESTS = 250;
/**
 * After this many splits with nothing accepted, the fault is taken not to lie in single spans.
 * Reaching one span of 8,192 takes 13.
 */
export const MAX_SPLITS_IN_VAIN = 16;
/** How long nothing is split after that, unless the backend accepts a request. */
const GIVE_UP_MS = 30_000;
/** How long a learned size limit holds. The backend's limit may have been raised since. */
const LIMIT_MS = 600_000;

/** What one sender may spend on splitting, and what its backend's refusals have taught it. */
export class SplitBudget {
  #requests = BURST_REQUESTS;
  #refilledAt = 0;
  /** The splits of the batches that were refused entirely, since a request was last accepted. */
  #inVain = 0;
  #givenUpUntil = 0;
  #maxBytes = Infinity;
  #maxBytesUntil = 0;

  /** Spans of more bytes than this are split before they are sent, at no cost to the budget. */
  get maxBytes(): number {
    return realNow() < this.#maxBytesUntil ? this.#maxBytes : Infinity;
  }

  /** Pays for the two requests of one split. Returns false if the split must not be made. */
  spend(failed: boolean): boolean {
    const now = realNow();
    const earned = ((now - this.#refilledAt) / 1000) * REQUESTS_PER_SECOND;
    this.#requests = Math.min(this.#requests + earned, BURST_REQUESTS);
    this.#refilledAt = now;
    if (now < this.#givenUpUntil || this.#requests - 2 < (failed ? 0 : RESERVED_REQUESTS))
      return false;
    this.#requests -= 2;
    return true;
  }

  /**
   * Notes that a request was accepted. `bytes` is the largest accepted request of its batch. A limit
   * is learned only if the request was cut from one that was too large. A refusal alone teaches
   * nothing, or a backend that refused every size would leave each span with a request of its own.
   */
  accepted(bytes: number, tooLargeAt: number | undefined): void {
    this.#inVain = this.#givenUpUntil = 0;
    if (tooLargeAt === undefined || tooLargeAt > this.maxBytes) return;
    this.#maxBytes = Math.max(bytes, tooLargeAt / 2);
    this.#maxBytesUntil = realNow() + LIMIT_MS;
  }

  /** Notes that no span of a batch was accepted, after this many splits. */
  refusedEntirely(splits: number): void {
    if ((this.#inVain += splits) < MAX_SPLITS_IN_VAIN) return;
    this.#inVain = 0;
    this.#givenUpUntil = realNow() + GIVE_UP_MS;
  }
}
