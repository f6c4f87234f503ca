// The API binds a meter to its provider for good. So the global provider is this one, whose meters
// and instruments follow whichever SDK is running: they may be made while the SDK is still loading,
// and they outlive a shutdown.
import {
  createNoopMeter,
  type Attributes,
  type BatchObservableCallback,
  type Context,
  type Meter,
  type MeterProvider,
  type MetricOptions,
  type Observable,
  type ObservableCallback,
} from '@opentelemetry/api';
import { FLUSH_TIMEOUT_MS } from '../common/index.js';
import type { Pushing } from './pushing.js';

/** An SDK that takes the measurements. */
export interface RunningMeters extends Pushing {
  readonly provider: MeterProvider;
  /** Takes what a callback has returned, and gives what the SDK is to wait for. */
  bounded(result: void | Promise<void>): void | Promise<void>;
}

type Measurement = [value: number, attributes?: Attributes, context?: Context];

/** A callback that is registered, and must be so again with each new SDK. */
interface Subscription {
  readonly callback: unknown;
  readonly observables: readonly Observable[];
  subscribe(): () => void;
  unsubscribe(): void;
}

export class ForwardingMeters implements MeterProvider {
  #running: RunningMeters | undefined;
  readonly #subscriptions = new Set<Subscription>();
  /** For each observable that was handed out, the one of the running SDK. */
  readonly #targets = new WeakMap<Observable, () => Observable>();

  /** Sends measurements to `running`, until the returned function is called. */
  use(running: RunningMeters): () => void {
    this.#switchTo(running);
    return () => void (this.#running === running && this.#switchTo(undefined));
  }

  /** Serverless instrumentations look for this method. */
  async forceFlush(): Promise<void> {
    await this.#running?.flush(FLUSH_TIMEOUT_MS);
  }

  getMeter(...scope: Parameters<MeterProvider['getMeter']>): Meter {
    const meter = this.#follow(
      () => this.#running?.provider.getMeter(...scope) ?? createNoopMeter(),
    );
    const adding =
      (create: 'createCounter' | 'createUpDownCounter') =>
      (name: string, options?: MetricOptions) => {
        const target = this.#follow(() => meter()[create](name, options));
        return { add: (...given: Measurement) => target().add(...given) };
      };
    const recording =
      (create: 'createGauge' | 'createHistogram') => (name: string, options?: MetricOptions) => {
        const target = this.#follow(() => meter()[create](name, options));
        return { record: (...given: Measurement) => target().record(...given) };
      };
    const observing =
      (create: `createObservable${'Counter' | 'Gauge' | 'UpDownCounter'}`) =>
      (name: string, options?: MetricOptions) =>
        this.#observable(this.#follow(() => meter()[create](name, options)));
    return {
      createCounter: adding('createCounter'),
      createUpDownCounter: adding('createUpDownCounter'),
      createGauge: recording('createGauge'),
      createHistogram: recording('createHistogram'),
      createObservableCounter: observing('createObservableCounter'),
      createObservableGauge: observing('createObservableGauge'),
      createObservableUpDownCounter: observing('createObservableUpDownCounter'),
      addBatchObservableCallback: (callback, observables) =>
        this.#add(callback, observables, () =>
          this.#subscribeBatch(meter(), callback, observables),
        ),
      removeBatchObservableCallback: (callback, observables) => this.#remove(callback, observables),
    };
  }

  /** Returns a getter of what `make` gives, which is made again for each new SDK. */
  #follow<T>(make: () => T): () => T {
    let [running, value] = [this.#running, make()];
    return () =>
      running === this.#running ? value : ((running = this.#running), (value = make()));
  }

  #observable(target: () => Observable): Observable {
    const observable: Observable = {
      addCallback: (callback: ObservableCallback) =>
        this.#add(callback, [observable], () => {
          const current = target();
          const forward: ObservableCallback = (result) => this.#running?.bounded(callback(result));
          current.addCallback(forward);
          return () => current.removeCallback(forward);
        }),
      removeCallback: (callback: ObservableCallback) => this.#remove(callback, [observable]),
    };
    this.#targets.set(observable, target);
    return observable;
  }

  #subscribeBatch(
    meter: Meter,
    callback: BatchObservableCallback,
    given: Observable[],
  ): () => void {
    const targets = new Map(given.map((each) => [each, this.#targets.get(each)?.() ?? each]));
    const forward: BatchObservableCallback = (result) =>
      this.#running?.bounded(
        callback({
          observe: (each, ...rest) => result.observe(targets.get(each) ?? each, ...rest),
        }),
      );
    meter.addBatchObservableCallback(forward, [...targets.values()]);
    return () => meter.removeBatchObservableCallback(forward, [...targets.values()]);
  }

  #add(callback: unknown, observables: Observable[], subscribe: () => () => void): void {
    if (this.#find(callback, observables)) return;
    const unsubscribe = subscribe();
    this.#subscriptions.add({ callback, observables: [...observables], subscribe, unsubscribe });
  }

  #remove(callback: unknown, observables: Observable[]): void {
    const found = this.#find(callback, observables);
    if (found && this.#subscriptions.delete(found)) found.unsubscribe();
  }

  #find(callback: unknown, observables: Observable[]): Subscription | undefined {
    return [...this.#subscriptions].find(
      (each) =>
        each.callback === callback &&
        each.observables.length === observables.length &&
        observables.every((observable) => each.observables.includes(observable)),
    );
  }

  #switchTo(running: RunningMeters | undefined): void {
    this.#running = running;
    for (const each of this.#subscriptions) {
      each.unsubscribe();
      each.unsubscribe = each.subscribe();
    }
  }
}
