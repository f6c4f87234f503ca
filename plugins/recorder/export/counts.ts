import type { Delivery } from '../../../src/index.js';
import { Warnings } from '../../common/index.js';

/** Where each recorded span is now. The four add up to all spans that have ended. */
export interface RecorderStats {
  exported: number;
  /** Lost to a full buffer, a failed export or a shutdown. */
  dropped: number;
  sampledOut: number;
  /** Waiting for their trace to end or for export, or in a request. */
  buffered: number;
}

export type DropReason = 'queue_full' | 'rejected' | 'export_failed' | 'shutdown';

/** A problem that returns after this long without it is warned of again. */
const REPEAT_AFTER_MS = 300_000;

/** Counts every span, and tells the operator in words when some are being lost. */
export class SpanCounts implements Delivery {
  readonly plugin = 'recorder';
  readonly dropped = { queue_full: 0, rejected: 0, export_failed: 0, shutdown: 0 };
  exported = 0;
  sampledOut = 0;
  buffered = 0;
  readonly warnings = new Warnings(REPEAT_AFTER_MS);

  drop(reason: DropReason, count: number): void {
    this.buffered -= count;
    this.dropped[reason] += count;
  }

  stats(): RecorderStats {
    const { exported, sampledOut, buffered } = this;
    const dropped = Object.values(this.dropped).reduce((sum, count) => sum + count);
    return { exported, dropped, sampledOut, buffered };
  }
}
