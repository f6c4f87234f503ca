// A full report of 100,000 dendrites costs a worker and its primary seconds, and the primary
// already has most of it. The reports between two full ones therefore leave out the series that
// have not changed.
import { MAX_SNAPSHOT_SERIES, type Scannable, type Scanned } from '../../common/collector/index.js';
import { grows } from './protocol.js';

/** This is well within the hour after which a primary forgets a series that nobody has reported. */
const FULL_REPORT_EVERY_MS = 600_000;

/** What a worker has reported of its large counters and histograms. */
export class Changes {
  /** For each metric, the checksum of each series when it was last reported. */
  #reported = new WeakMap<Scannable, number[]>();
  #since = performance.now();

  /** Makes the next report a full one. */
  forget(): void {
    this.#reported = new WeakMap();
    this.#since = performance.now();
  }

  forgetIfDue(): void {
    if (performance.now() - this.#since > FULL_REPORT_EVERY_MS) this.forget();
  }

  /** Whether a series belongs in this report. If it does, it counts as reported from now on. */
  readonly take = (metric: Scannable, scanned: Scanned): boolean => {
    if (metric.size <= MAX_SNAPSHOT_SERIES || !grows(metric)) return true;
    let checksums = this.#reported.get(metric);
    if (!checksums) this.#reported.set(metric, (checksums = []));
    while (checksums.length <= scanned.row) checksums.push(NaN);
    const before = checksums[scanned.row];
    return (checksums[scanned.row] = checksum(scanned)) !== before;
  };
}

/**
 * A number that every observation of the series raises. It also covers the exemplars, because a
 * trace can be kept after its run has ended.
 */
function checksum({ series, numbers, at }: Scanned): number {
  let sum = 0;
  for (let i = 0; i < series.lines.length; i++) {
    sum += numbers[at + i]! + (series.exemplar(i)?.timestamp ?? 0);
  }
  return sum;
}
