// Reads a registry for the server or for a cluster's primary. When a client library reads its
// registry, it makes an object for every line at once. Our collectors are therefore left out of
// that reading, and are read series by series.
import {
  isOpenMetrics,
  readStandIns,
  type Collected,
  type Labels,
  type MetricsRegistry,
  type Sample,
  type Scan,
  type Scannable,
  type Scanned,
} from '../../common/collector/index.js';
import { COLLECT_WAIT_MS, readGuarded, type Metric } from './guard.js';
import { labelPair, labelPairs, type FamilyData, type Point, type SeriesData } from './text.js';

/** What a registry gives for one metric. For a collector of ours, `values` is one blank sample. */
interface Listed extends Collected {
  collector?: Scannable;
}

type Filter = (metric: Scannable, series: Scanned) => boolean;

/** Stands for a series that a filter left out, so that a reader can pause among many of them. */
const LEFT_OUT: SeriesData = { labels: '', key: '', points: [] };

/** Stands for a metric of the application's that has no values to give. */
const ABSENT: Listed = { name: '', help: '', type: '', values: [] };

/**
 * Reads the whole registry. `filter` sees only our metrics. One of the application's own is left out
 * if it fails, or takes longer than `waitMs`.
 */
export async function readRegistry(
  registry: MetricsRegistry,
  filter?: Filter,
  waitMs = COLLECT_WAIT_MS,
): Promise<FamilyData[]> {
  const metrics = (await list(registry, waitMs)).filter((each) => each !== ABSENT);
  // Our series are copied last, so that no copy is held while an application's `collect` hangs.
  const scans = await Promise.all(metrics.map(({ collector }) => collector?.scanSeries()));
  return metrics.map((metric, i) => {
    const { name, help, type, aggregator = 'sum' } = metric;
    // An OpenMetrics registry prints every counter with `_total`, and may have cut it off the name.
    const total = type === 'counter' && isOpenMetrics(registry) && !name.endsWith('_total');
    const scan = scans[i];
    const series = scan ? ownSeries(metric, scan, filter) : otherSeries(metric);
    return { name: name + (total ? '_total' : ''), help, type, aggregator, series };
  });
}

function list(registry: MetricsRegistry, waitMs: number): Promise<Listed[]> {
  return readStandIns(registry, (metrics) =>
    metrics.map((each) =>
      'scanSeries' in each
        ? standIn(each as Scannable)
        : { get: async () => (await readGuarded(each as Metric, waitMs)) ?? ABSENT },
    ),
  ) as Promise<Listed[]>;
}

/** Makes a metric with one blank sample, which gets the default labels, to stand in for a collector. */
function standIn(collector: Scannable): { get(): Listed } {
  const { name, help, type, aggregator, labelNames } = collector;
  const blank = { labels: Object.fromEntries(labelNames.map((each) => [each, ''])), value: 0 };
  return { get: () => ({ name, help, type, aggregator, values: [blank], collector }) };
}

function* ownSeries(
  { type, values, collector }: Listed,
  scan: Scan,
  filter?: Filter,
): Generator<SeriesData> {
  const defaults = values[0]?.labels ?? {};
  const { labelNames } = collector!;
  const added = labelPairs(defaults, [...labelNames, boundNameOf(type)]);
  let bounds: string[] | undefined;
  for (const scanned of scan) {
    if (filter && !filter(collector!, scanned)) {
      yield LEFT_OUT;
      continue;
    }
    const { labelValues, series, numbers, at } = scanned;
    bounds ??= series.lines.map(({ le }) => (le === undefined ? '' : `le="${le}"`));
    const pairs = labelNames.map((name, i) =>
      labelPair(name, labelValues[i] || (defaults[name] ?? '')),
    );
    const points = series.lines.map(({ suffix }, i): Point => {
      const exemplar = series.exemplar(i);
      const value = numbers[at + i]!;
      return exemplar ? [suffix, bounds![i]!, value, exemplar] : [suffix, bounds![i]!, value];
    });
    yield seriesData(pairs.concat(added), points);
  }
}

function* otherSeries({ name, type, values = [] }: Collected): Generator<SeriesData> {
  const boundName = boundNameOf(type);
  const pointOf = ({ metricName, labels = {}, value, exemplar }: Sample): Point => {
    const bound = boundName in labels ? labelPair(boundName, labels[boundName]) : '';
    const suffix = metricName?.slice(name.length) ?? '';
    return exemplar ? [suffix, bound, value, exemplar] : [suffix, bound, value];
  };
  for (let i = 0; i < values.length;) {
    const { labels = {} } = values[i]!;
    const points: Point[] = [];
    do points.push(pointOf(values[i++]!));
    while (i < values.length && sameLabels(labels, values[i]!.labels ?? {}, boundName));
    yield seriesData(labelPairs(labels, [boundName]), points);
  }
}

function seriesData(pairs: string[], points: Point[]): SeriesData {
  return { labels: pairs.join(), key: pairs.sort().join(), points };
}

function boundNameOf(type: string): string {
  return type === 'histogram' ? 'le' : type === 'summary' ? 'quantile' : '';
}

function sameLabels(a: Labels, b: Labels, except: string): boolean {
  for (const name in a) if (name !== except && a[name] !== b[name]) return false;
  for (const name in b) if (name !== except && !(name in a)) return false;
  return true;
}
