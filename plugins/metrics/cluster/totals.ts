// Combines the metrics of many processes. For a metric that only grows, the total adds up each
// process's growth from report to report. The total therefore keeps what a worker counted after
// that worker has gone.
import { MAX_SNAPSHOT_SERIES, type Exemplar } from '../../common/collector/index.js';
import { groupBy } from '../../common/index.js';
import type { FamilyData, Point, SeriesData } from '../serve/index.js';
import { grows, type ListedFamily } from './protocol.js';

/**
 * A series that no process has reported for this long is forgotten. Otherwise a `pid` label would
 * fill the heap.
 */
const FORGET_AFTER_MS = 3_600_000;

let contributors = 0;

/** One registry of one process. */
export class Contributor {
  /** The order of arrival: a later contributor has a higher rank. */
  readonly generation = ++contributors;
  /** The gauges of the contributor's latest report, and its other metrics that can fall. */
  gauges: ListedFamily[] = [];
  /** The contributor's values that the totals already include. A series at zero has no entry. */
  readonly taken = new Map<Total, readonly number[]>();
}

/** The lines of a series, without their values. The series of one metric share a layout. */
interface Layout {
  readonly lines: readonly [suffix: string, bound: string][];
  /**
   * The values of every series that has counted nothing, which in a large graph is most of them.
   */
  readonly zeros: readonly number[];
}

interface Total {
  readonly labels: string;
  readonly key: string;
  readonly layout: Layout;
  /** One value for each line. The list is replaced and never changed, so a scrape can keep it. */
  values: readonly number[];
  exemplars: Exemplar[] | undefined;
  reportedAt: number;
  /** The rank of the latest contributor that has these lines. */
  generation: number;
}

type Header = Omit<FamilyData, 'series'>;

/** The clients' `aggregator` values. A metric with another, such as `omit`, is left out. */
const COMBINE = new Map<string, (values: number[]) => number>([
  ['sum', (values) => values.reduce((a, b) => a + b)],
  ['average', (values) => values.reduce((a, b) => a + b) / values.length],
  ['min', (values) => Math.min(...values)],
  ['max', (values) => Math.max(...values)],
  ['first', (values) => values[0]!],
]);

export class Totals {
  readonly #grown = new Map<string, { header: Header; series: Map<string, Total> }>();

  /** Takes in a contributor's latest report, or the end of one that came in parts. */
  add(from: Contributor, families: FamilyData[]): void {
    from.gauges = families
      .filter((family) => !grows(family))
      .map((family) => ({ ...family, series: [...family.series] }));
    this.addPart(from, families);
  }

  /** Takes in the series that only grow, and leaves the contributor's gauges as they are. */
  addPart(from: Contributor, families: FamilyData[]): void {
    // V8 stores a whole number in the total itself, where a fraction would need an object.
    const reportedAt = Math.floor(performance.now());
    const { generation } = from;
    for (const { series: reported, ...header } of families.filter(grows)) {
      const series = this.#grown.get(header.name)?.series ?? new Map<string, Total>();
      this.#grown.set(header.name, { header, series });
      let layout: Layout | undefined;
      for (const { labels, key, points: all } of reported) {
        // Quantiles of several processes cannot be combined. A summary keeps its sum and count.
        const points = header.type === 'summary' ? all.filter(([, bound]) => !bound) : all;
        let total = series.get(key);
        if (!total || !fits(total.layout, points)) {
          // A release changed the buckets. Old and new ones cannot be added, so the newer worker's
          // buckets win.
          if (total && total.generation > generation) continue;
          if (!layout || !fits(layout, points)) layout = layoutOf(points);
          total = {
            labels,
            key,
            layout,
            values: layout.zeros,
            exemplars: undefined,
            reportedAt,
            generation,
          };
          series.set(key, total);
        }
        total.reportedAt = reportedAt;
        total.generation = Math.max(total.generation, generation);
        grow(total, points, from);
      }
    }
  }

  /** All totals, with the gauges of the contributors that are still there. */
  read(present: Contributor[]): FamilyData[] {
    const gauges = combine(present.flatMap((each) => each.gauges));
    const families = gauges.filter(({ name }) => !this.#grown.has(name));
    const forgetBefore = performance.now() - FORGET_AFTER_MS;
    const forgotten = (total: Total): boolean =>
      total.reportedAt < forgetBefore && !present.some(({ taken }) => taken.has(total));
    for (const { header, series } of this.#grown.values()) {
      const copies =
        series.size <= MAX_SNAPSHOT_SERIES &&
        Array.from(sweep(series, forgotten), (total) => ({ ...total }));
      // Scrapes that overlap share one reading, so each must be able to iterate it.
      const iterate = (): Iterator<SeriesData> => seriesOf(copies || sweep(series, forgotten));
      families.push({ ...header, series: { [Symbol.iterator]: iterate } });
    }
    return families;
  }
}

/** Yields the totals that are not forgotten, and deletes the others as it goes. */
function* sweep(series: Map<string, Total>, forgotten: (total: Total) => boolean): Iterable<Total> {
  for (const total of series.values()) {
    if (forgotten(total)) series.delete(total.key);
    else yield total;
  }
}

function* seriesOf(totals: Iterable<Total>): Generator<SeriesData> {
  for (const { labels, key, layout, values, exemplars } of totals) {
    const points = layout.lines.map(([suffix, bound], i): Point => [
      suffix,
      bound,
      values[i]!,
      exemplars?.[i],
    ]);
    yield { labels, key, points };
  }
}

function layoutOf(points: Point[]): Layout {
  return { lines: points.map(([suffix, bound]) => [suffix, bound]), zeros: points.map(() => 0) };
}

function fits({ lines }: Layout, points: Point[]): boolean {
  return (
    lines.length === points.length &&
    lines.every(([suffix, bound], i) => suffix === points[i]![0] && bound === points[i]![1])
  );
}

function grow(total: Total, points: Point[], from: Contributor): void {
  const { zeros } = total.layout;
  const values = points.map((point) => Number(point[2]));
  let before = from.taken.get(total) ?? zeros;
  // A count that fell has been reset, so all that it holds now is new. A sum can fall without a
  // reset.
  if (points.some(([suffix], i) => suffix !== '_sum' && values[i]! < before[i]!)) before = zeros;
  if (values.some((value, i) => value !== before[i])) {
    const first = total.values === zeros;
    total.values = first ? values : total.values.map((sum, i) => sum + (values[i]! - before[i]!));
    before = values;
  }
  if (before === zeros) from.taken.delete(total);
  else from.taken.set(total, before);
  points.forEach(([, , , offered], i) => {
    const known = total.exemplars?.[i];
    if (!offered || (known && offered.timestamp < known.timestamp)) return;
    (total.exemplars ??= new Array<Exemplar>(points.length))[i] = offered;
  });
}

function combine(families: ListedFamily[]): FamilyData[] {
  return group(families, ({ name }) => name).flatMap((same) => {
    const join = COMBINE.get(same[0]!.aggregator);
    if (!join) return [];
    const all = same.flatMap((family) => family.series);
    const series = group(all, ({ key }) => key).map((copies) => ({
      ...copies[0]!,
      points: group(
        copies.flatMap(({ points }) => points),
        ([suffix, bound]) => suffix + bound,
      ).map((lines): Point => {
        const [suffix, bound] = lines[0]!;
        return [suffix, bound, join(lines.map((line) => Number(line[2])))];
      }),
    }));
    return { ...same[0]!, series };
  });
}

function group<T>(items: T[], keyOf: (item: T) => string): T[][] {
  return [...groupBy(items, keyOf).values()];
}
