// Sources count their listener errors, and plugins count their deliveries. This file copies the
// growth of those counts into counters, which therefore do not fall when a source or a plugin goes
// away.
import type { Delivery, SourceInfo } from '../../src/index.js';
import type { Counter } from '../common/collector/index.js';
import { WeakList } from '../common/index.js';
import type { Families } from './families.js';

export class Health {
  readonly #families: Families;
  readonly #listenerErrors: Counter;
  readonly #sources = new WeakList<SourceInfo>();
  /** A delivery stays here after its plugin is removed, since a last flush may still count. */
  readonly #deliveries = new WeakList<Delivery>();
  /** For each source or delivery, how much of its count each counter already includes. */
  readonly #taken = new WeakMap<object, Map<Counter, number>>();

  constructor(families: Families) {
    this.#families = families;
    this.#listenerErrors = families.listenerErrors.series();
  }

  watch(source: SourceInfo): void {
    this.#sources.add(source);
    this.#take(this.#listenerErrors, source, source.listenerErrors);
    for (const delivery of source.deliveries) this.#deliveries.add(delivery);
  }

  poll(): void {
    const { exported, dropped } = this.#families;
    for (const source of this.#sources.list()) this.watch(source);
    for (const delivery of this.#deliveries.list()) {
      try {
        const plugin = String(delivery.plugin);
        this.#take(exported.series(plugin), delivery, delivery.exported);
        for (const [reason, count] of Object.entries(delivery.dropped)) {
          this.#take(dropped.series(plugin, reason), delivery, count);
        }
      } catch {
        // One plugin's broken counts must not fail the scrape.
      }
    }
  }

  #take(counter: Counter, origin: object, count: number): void {
    let taken = this.#taken.get(origin);
    if (!taken) this.#taken.set(origin, (taken = new Map()));
    const growth = count - (taken.get(counter) ?? 0);
    if (!(growth > 0)) return;
    counter.value += growth;
    taken.set(counter, count);
  }
}
