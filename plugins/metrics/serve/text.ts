// Renders metrics as text. A registry's own rendering gives one format, in one string. The server
// needs either format, a slice at a time.
import type { Exemplar, Labels } from '../../common/collector/index.js';
import { sleep } from '../../common/index.js';

/**
 * One line of text. `suffix` follows the metric's name. `bound` is the line's `le` or `quantile`
 * label, if it has one.
 */
export type Point = [suffix: string, bound: string, value: number, exemplar?: Exemplar | undefined];

/** The lines that share their labels: one for a counter or gauge, several for a histogram. */
export interface SeriesData {
  labels: string;
  /** The labels in sorted order, which is the same in every process. */
  key: string;
  points: Point[];
}

export interface FamilyData {
  name: string;
  help: string;
  type: string;
  aggregator: string;
  /** The series may be produced during the iteration, and can then be iterated only once. */
  series: Iterable<SeriesData>;
}

/** The characters printed between two turns of the event loop: about a millisecond's work. */
const SLICE = 64 * 1024;

/** Renders the classic text format or OpenMetrics. Only OpenMetrics has exemplars. */
export async function* render(
  families: FamilyData[],
  openMetrics: boolean,
): AsyncGenerator<Buffer> {
  let text = '';
  for (const family of families) {
    text += header(family, openMetrics);
    for (const { labels, points } of family.series) {
      for (const [suffix, bound, value, exemplar] of points) {
        const name = family.name + suffix;
        const all = labels && bound ? `${labels},${bound}` : labels || bound;
        text += all ? `${name}{${all}} ${number(value)}` : `${name} ${number(value)}`;
        // Prometheus 2 fails the whole scrape for an exemplar on any other line.
        if (exemplar && openMetrics && /_(total|bucket)$/.test(name)) text += example(exemplar);
        text += '\n';
      }
      if (text.length < SLICE) continue;
      const slice = Buffer.from(text);
      text = '';
      yield slice;
      await sleep();
    }
  }
  yield Buffer.from(openMetrics ? `${text}# EOF\n` : text);
}

function header({ name, help, type }: FamilyData, openMetrics: boolean): string {
  if (openMetrics && type === 'counter' && name.endsWith('_total')) name = name.slice(0, -6);
  // OpenMetrics has no counter without `_total`, and adding it would rename the user's series.
  else if (openMetrics && (type === 'counter' || type === 'untyped')) type = 'unknown';
  return `# HELP ${name} ${escape(help, openMetrics ? /[\\\n"]/g : /[\\\n]/g)}\n# TYPE ${name} ${type}\n`;
}

function example({ labelSet, value, timestamp }: Exemplar): string {
  const pairs = labelPairs(labelSet ?? {});
  return pairs.length ? ` # {${pairs.join()}} ${number(value)} ${timestamp}` : '';
}

export function labelPairs(labels: Labels, except: readonly string[] = []): string[] {
  return Object.keys(labels)
    .filter((name) => !except.includes(name))
    .map((name) => labelPair(name, labels[name]));
}

export function labelPair(name: string, value: unknown): string {
  return `${name}="${escape(value, /[\\\n"]/g)}"`;
}

function escape(text: unknown, special: RegExp): string {
  return String(text).replace(special, (each) => (each === '\n' ? '\\n' : `\\${each}`));
}

function number(value: number): string {
  return value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : String(value);
}
