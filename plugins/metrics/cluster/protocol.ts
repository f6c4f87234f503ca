// What the primary and its workers say to each other.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FamilyData, SeriesData } from '../serve/index.js';

/**
 * Set by the primary, for the workers that it forks to inherit: its process id, then a space and
 * the URL once that is known. A worker so knows at once, with no handshake to time out.
 */
export const PRIMARY_VARIABLE = 'SYNAPTRACE_CLUSTER_PRIMARY';

/** The number is the format's version, since a rolling restart mixes releases. */
export const ASK = 'synaptrace:metrics:ask:1';
export const REPORT = 'synaptrace:metrics:report:1';

/**
 * The numbers of one worker. It sends one when asked, on joining and on leaving. A counter or
 * histogram whose series is left out keeps the values of the report before.
 */
export interface Report {
  type: typeof REPORT;
  /** Whether this answers an `ASK`. */
  asked: boolean;
  /** Set on a part that goes ahead of a large report. A part holds no gauges. */
  partial?: true;
  /** The ids of the registries that the worker observes now. */
  open: number[];
  /** A registry that could not be read is left out. */
  registries: [id: number, families: ListedFamily[]][];
}

export interface ListedFamily extends FamilyData {
  series: SeriesData[];
}

/** The lines in one part of a report: a few milliseconds' work for either side. */
const PART = 4000;

/** Whether a metric only grows, so that its total keeps what departed workers counted. */
export function grows({ type, aggregator }: { type: string; aggregator?: string }): boolean {
  return aggregator === 'sum' && (type === 'counter' || type === 'histogram' || type === 'summary');
}

/**
 * Hands the series that only grow to `take`, a part at a time, with a turn of the event loop after
 * each. Returns the rest, which is less than a part of those, and all gauges.
 */
export async function inParts(
  families: FamilyData[],
  take: (part: ListedFamily[]) => void | Promise<void>,
): Promise<ListedFamily[]> {
  let part: ListedFamily[] = [];
  let lines = 0;
  for (const family of families.filter(grows)) {
    part.push({ ...family, series: [] });
    for (const series of family.series) {
      if (series.points.length) part.at(-1)!.series.push(series);
      if ((lines += series.points.length || 1) < PART) continue;
      await take(part);
      await nextTurn();
      part = [{ ...family, series: [] }];
      lines = 0;
    }
  }
  const gauges = families.filter((family) => !grows(family));
  return [...part, ...gauges.map((family) => ({ ...family, series: [...family.series] }))];
}

export function isMessage(message: unknown, type: string): boolean {
  return (message as { type?: unknown } | null)?.type === type;
}
