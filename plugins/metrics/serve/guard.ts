// Reads the application's own metrics, so that one which hangs, throws or gives malformed values is
// left out of a scrape and takes no other metric with it.
import type { Collected } from '../../common/collector/index.js';
import { processWide, realNow, warn, within } from '../../common/index.js';
import { checkedCopy } from './checked-copy.js';

/** How long a scrape waits for a metric, if its client does not say how long it waits itself. */
export const COLLECT_WAIT_MS = 3000;

/**
 * A call may never end, so the metric is called again after this long. The pause doubles with each
 * further call, so that calls do not pile up on what is already stuck.
 */
const FIRST_RETRY_MS = 5000;
const MAX_RETRY_MS = 120_000;

/** Values that came too late for their scrape stand in for this long. */
const LATE_VALID_MS = 120_000;

/** A metric as a registry holds it. `get` calls the application's `collect`. */
export interface Metric {
  readonly name: string;
  get(): unknown;
}

interface Call {
  readonly startedAt: number;
  /** Resolves with the values, or with undefined if the metric failed. */
  readonly result: Promise<Collected | undefined>;
}

class Guard {
  readonly #metric: Metric;
  /** The latest call, until it ends. Scrapes that overlap share it. */
  #call: Call | undefined;
  #retryMs = FIRST_RETRY_MS;
  /** The latest values, unless a scrape got them in time. */
  #late: { values: Collected; at: number } | undefined;
  #warned = false;

  constructor(metric: Metric) {
    this.#metric = metric;
  }

  async read(waitMs: number): Promise<Collected | undefined> {
    const now = realNow();
    const { startedAt, result } = this.#callAt(now);
    const leftMs = waitMs - (now - startedAt);
    // A call that is overdue is not waited for again, so it slows no later scrape.
    if (leftMs >= 0 && (await within(leftMs, result))) {
      this.#late = undefined;
      return result;
    }
    if (waitMs) {
      this.#warn(
        `took over ${Math.round(waitMs)} ms in collect(), so scrapes go on without waiting for it. Give collect() a timeout, or set the metric from a timer.`,
      );
    }
    if (this.#late && now - this.#late.at > LATE_VALID_MS) this.#late = undefined;
    return this.#late?.values;
  }

  #callAt(now: number): Call {
    if (this.#call) {
      if (now - this.#call.startedAt < this.#retryMs) return this.#call;
      this.#retryMs = Math.min(2 * this.#retryMs, MAX_RETRY_MS);
    }
    const result = this.#collect().then((values) => {
      if (this.#call?.result === result) this.#call = undefined;
      if (values || !this.#call) this.#retryMs = FIRST_RETRY_MS;
      this.#late = values && { values, at: realNow() };
      return values;
    });
    return (this.#call = { startedAt: now, result });
  }

  async #collect(): Promise<Collected | undefined> {
    let problem = 'failed in collect(). Scrapes leave it out until that is mended.';
    try {
      const given = await this.#metric.get();
      problem = 'gave malformed values. Scrapes leave it out until they are mended.';
      return checkedCopy(given);
    } catch (error) {
      this.#warn(problem, error);
      return undefined;
    }
  }

  #warn(problem: string, ...details: unknown[]): void {
    if (this.#warned) return;
    this.#warned = true;
    warn(`The metric ${JSON.stringify(this.#metric.name)} ${problem}`, ...details);
  }
}

/**
 * Returns the metric's values, or undefined if it has none to give within `waitMs`. It never
 * rejects. A `waitMs` of 0 takes what is at hand, and does not warn of a slow metric.
 */
export function readGuarded(metric: Metric, waitMs: number): Promise<Collected | undefined> {
  const guards = processWide('metric-guards.1', () => new WeakMap<Metric, Guard>());
  if (!guards.has(metric)) guards.set(metric, new Guard(metric));
  return guards.get(metric)!.read(waitMs);
}
