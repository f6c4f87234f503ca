import { refuse } from '../index.js';
import { LabelTable } from './label-table.js';
import type { Sample, Series } from './series.js';

/** A `Registry` of `prom-client` or of `@prometheus-io/client`. */
export interface MetricsRegistry {
  readonly contentType: string;
  metrics(): Promise<string>;
  getMetricsAsJSON(): Promise<unknown[]>;
  getSingleMetric(name: string): unknown;
  registerMetric(metric: never): void;
  removeSingleMetric(name: string): void;
}

export function requireRegistry(subject: string, value: unknown): MetricsRegistry {
  const { registerMetric, getSingleMetric } = Object(value) as Partial<MetricsRegistry>;
  if (registerMetric && getSingleMetric) return value as MetricsRegistry;
  return refuse(subject, 'a Registry of prom-client or @prometheus-io/client', value);
}

export function isOpenMetrics(registry: MetricsRegistry): boolean {
  return registry.contentType.startsWith('application/openmetrics-text');
}

/** What a registry's `getMetricsAsJSON` gives for one metric. */
export interface Collected {
  name: string;
  help: string;
  type: string;
  aggregator?: string;
  values: Sample[];
}

export interface CollectorSpec<S extends Series> {
  name: string;
  help: string;
  type: 'counter' | 'gauge' | 'histogram';
  labelNames?: readonly string[];
  /** How the values of a cluster's workers are combined. Default `sum`. */
  aggregator?: 'sum' | 'max';
  create(): S;
  /** Brings the series up to date, just before a scrape reads them. */
  collect?(): void | Promise<void>;
  /** Returning true leaves the series out of a scrape. */
  hide?(series: S, labelValues: string[]): boolean;
}

/** One series that a scrape shows. The values of its lines start at `numbers[at]`. */
export interface Scanned {
  /** The position of the series in its metric, which never changes. */
  row: number;
  labelValues: string[];
  series: Series;
  numbers: Float64Array;
  at: number;
}

export type Scan = Iterable<Scanned>;

/** A metric that can be read without an object for each of its lines. */
export interface Scannable extends Omit<Collected, 'values'> {
  readonly labelNames: readonly string[];
  /** How many series the metric has. */
  readonly size: number;
  /** Whether a scrape or a push has ever read the metric. */
  readonly wasRead: boolean;
  /**
   * Another copy of the package may call this method. Rename the method if its contract or `Series`
   * changes.
   */
  scanSeries(): Promise<Scan>;
}

/**
 * A metric with up to this many series is copied when a scrape begins, so all such metrics show the
 * same instant. A larger metric is read as it is printed. A copy of 100,000 dendrites' numbers
 * stalled the event loop for 200 ms, and would be held for as long as each client takes.
 */
export const MAX_SNAPSHOT_SERIES = 8000;

/** How many series of a larger metric are copied at a time. */
const BATCH = 256;

/**
 * One metric with all its series, in the form that either client's registry accepts. The clients'
 * own metric classes hash the labels on every observation, and cannot take an exemplar back.
 */
export class Collector<S extends Series> implements Scannable {
  readonly help: string;
  readonly type: string;
  readonly aggregator: string;
  readonly labelNames: readonly string[];
  wasRead = false;
  readonly #registry: MetricsRegistry;
  readonly #spec: CollectorSpec<S>;
  readonly #labels: LabelTable;
  /** Each series stands at its row in `#labels`. */
  readonly #series: S[] = [];
  #nameForScrape: string | undefined;

  /** Registers the metric. The registry throws if the name is taken. */
  constructor(registry: MetricsRegistry, spec: CollectorSpec<S>) {
    this.help = spec.help;
    this.type = spec.type;
    this.aggregator = spec.aggregator ?? 'sum';
    this.labelNames = spec.labelNames ?? [];
    this.#labels = new LabelTable(this.labelNames.length);
    this.#registry = registry;
    this.#spec = spec;
    registry.registerMetric(this as never);
  }

  get name(): string {
    return this.#spec.name;
  }

  /**
   * An OpenMetrics registry cuts `_total` off a counter's name just before it reads the counter.
   * The shorter name holds only for that scrape, so that a later scrape in the classic format is
   * still right.
   */
  set name(name: string) {
    this.#nameForScrape = name;
  }

  get size(): number {
    return this.#series.length;
  }

  /**
   * Returns the series with these label values, which starts at zero if it is new. Keep the result,
   * because each call costs a lookup.
   */
  series(...values: string[]): S {
    return (this.#series[this.#labels.rowOf(values)] ??= this.#spec.create());
  }

  /**
   * Called by the registry in place of `get` when it prints the metric. An OpenMetrics registry adds
   * `_total` to a counter's name, even where it has not cut it off first.
   */
  getForPromString(): Promise<Collected> {
    if (this.type === 'counter' && isOpenMetrics(this.#registry))
      this.#nameForScrape ??= this.name.replace(/_total$/, '');
    return this.get();
  }

  /**
   * Called by the registry on a scrape, and for `getMetricsAsJSON`. An `AggregatorRegistry` prints
   * the names from that JSON as they are, so a counter keeps its `_total` there.
   */
  async get(): Promise<Collected> {
    const { help, type, aggregator } = this;
    const name = this.#nameForScrape ?? this.name;
    this.#nameForScrape = undefined;
    this.wasRead = true;
    // This method awaits only if it must, so that a scrape can read all metrics at one instant.
    const pending = this.#spec.collect?.();
    if (pending) await pending;
    const values: Sample[] = [];
    let names: string[] | undefined;
    for (const { labelValues, series, numbers, at } of this.#copyInBatches()) {
      const labels: Record<string, string> = {};
      this.labelNames.forEach((label, i) => (labels[label] = labelValues[i]!));
      names ??= series.lines.map(({ suffix }) => name + suffix);
      series.lines.forEach(({ suffix, le }, i) => {
        const value = numbers[at + i]!;
        const exemplar = series.exemplar(i);
        const all = le === undefined ? labels : { le, ...labels };
        const sample: Sample = suffix
          ? { metricName: names![i]!, labels: all, value }
          : { labels, value };
        if (exemplar) sample.exemplar = exemplar;
        values.push(sample);
      });
    }
    return { name, help, type, aggregator, values };
  }

  async scanSeries(): Promise<Scan> {
    this.wasRead = true;
    const pending = this.#spec.collect?.();
    if (pending) await pending;
    return this.size <= MAX_SNAPSHOT_SERIES ? this.#copy(0, this.size) : this.#copyInBatches();
  }

  /** Called by the registry's `resetMetrics`. */
  reset(): void {
    for (const series of this.#series) series.reset();
  }

  *#copyInBatches(): Scan {
    const count = this.size;
    for (let from = 0; from < count; from += BATCH) {
      yield* this.#copy(from, Math.min(BATCH, count - from));
    }
  }

  /** Copies the numbers of `count` series now, at eight bytes a line and outside the heap. */
  #copy(from: number, count: number): Scan {
    const width = this.#series[0]?.lines.length ?? 0;
    const numbers = new Float64Array(count * width);
    const hidden = new Uint8Array(count);
    for (let i = 0; i < count; i++) {
      const series = this.#series[from + i]!;
      if (this.#spec.hide?.(series, this.#labels.valuesOf(from + i))) hidden[i] = 1;
      else series.copy(numbers, i * width);
    }
    return this.#scanCopy(from, hidden, numbers, width);
  }

  *#scanCopy(from: number, hidden: Uint8Array, numbers: Float64Array, width: number): Scan {
    for (let i = 0; i < hidden.length; i++) {
      if (hidden[i]) continue;
      const row = from + i;
      const labelValues = this.#labels.valuesOf(row);
      yield { row, labelValues, series: this.#series[row]!, numbers, at: i * width };
    }
  }
}
