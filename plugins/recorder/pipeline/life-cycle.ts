// The life cycle of a recorder.
//
// Start. `startLifeCycle` starts a timer and watches for the process's exit. On each tick of the
// timer, the tail sampler sweeps the open traces and the export loop sends what is queued. The timer
// does not keep the process alive.
//
// Natural end. When the event loop runs dry, `beforeExit` ends the spans of open runs, decides every
// open trace and exports for up to 3 seconds. The recorder still works afterwards.
//
// Crash, or `process.exit()`. Both skip `beforeExit`. At `exit`, the error that ended the process is
// recorded, and `finish` ends every span and hands what is unsent to exit/delivery.ts. The spool
// is written before that delivery, and closed after it, so that it keeps only what was not answered.
//
// Shutdown. `stop` runs once, in this order, and steps 4 and 6 share one deadline:
// 1. Stop the timer, and record the uncaught error that led to the shutdown, if one did.
// 2. End every open span, and decide every open trace.
// 3. Close the tail sampler. No span is recorded or queued after that.
// 4. Flush the queue, and then abort the requests that are still in flight.
// 5. Drop what is left in the queue, and close the spool. Until then, an exit still delivers it.
// 6. Shut the exporter down.
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import {
  FLUSH_TIMEOUT_MS,
  SHUTDOWN_TIMEOUT_MS,
  now,
  realInterval,
  realNow,
  realTimeout,
  timeoutOf,
  within,
} from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import type { OpenRuns } from '../../spans/hooks/index.js';
import {
  lastDelivery,
  watchProcessEnd,
  type Delivery,
  type UncaughtErrors,
} from '../exit/index.js';
import type { ExportLoop, SpanCounts } from '../export/index.js';
import type { TailSampler } from '../sampling/index.js';
import type { Spool } from '../spool/index.js';
import type { OpenSpans } from '../span/index.js';

/** The parts of a recorder that its life cycle drives. */
export interface Parts {
  readonly openRuns: OpenRuns;
  readonly openSpans: OpenSpans;
  readonly tail: TailSampler;
  readonly loop: ExportLoop;
  readonly counts: SpanCounts;
  readonly exporter: SpanExporter;
  readonly spool: Spool | undefined;
  readonly uncaught: UncaughtErrors;
  readonly exitTimeoutMs: number;
}

const SPOOL_SWEEP_MS = 500;

type Ending = (options?: { timeoutMs?: number }) => Promise<void>;

export function startLifeCycle(parts: Parts): { flush: Ending; shutdown: Ending } {
  const { openRuns, openSpans, tail, loop, counts, exporter, uncaught, spool } = parts;
  /** The spool's flush includes the loop's. */
  const sender = spool ?? loop;
  const timer = realInterval(
    () => {
      sweep(false);
      loop.tick();
      uncaught.sweep();
    },
    envInteger('OTEL_BSP_SCHEDULE_DELAY', 0) ?? 1000,
  );

  // The spool sees only queued spans, and a failed run under an open span is queued by a sweep.
  const spoolTimer = spool && realInterval(() => sweep(false), SPOOL_SWEEP_MS);

  function sweep(all: boolean): void {
    const time = now();
    openRuns.markHung(time);
    openSpans.sweep(time);
    tail.sweep(time, all);
  }

  async function flush(given?: { timeoutMs?: number }): Promise<void> {
    const timeoutMs = timeoutOf(given, FLUSH_TIMEOUT_MS);
    sweep(true);
    await within(
      timeoutMs,
      sender.flush(timeoutMs).then(() => exporter.forceFlush?.()),
    );
  }

  /** Unless this is `final`, the application may still end its own spans. */
  function endEverything(final: boolean): void {
    openRuns.cut();
    if (final) openSpans.cut();
    tail.sweep(now());
    tail.decideAll();
  }

  async function lastExport(timeoutMs: number): Promise<void> {
    await sender.flush(timeoutMs);
    await loop.cancel();
  }

  /**
   * How many spans had ended at the last `beforeExit`. The last export itself leads to another
   * `beforeExit`, which must not export again unless more spans have ended.
   */
  let recordedAtExit: number | undefined;
  /** Whether the process is ending by itself, and the last export has left spans behind. */
  let gaveUp = false;
  function beforeExit(): void {
    endEverything(false);
    const recorded = Object.values(counts.stats()).reduce(
      (sum: number, count: number) => sum + count,
      -counts.inherited,
    );
    // Only a flush can tell whether the spool's folder has anything to send.
    if ((counts.buffered || spool) && recorded !== recordedAtExit)
      void lastExport(SHUTDOWN_TIMEOUT_MS);
    else gaveUp = counts.buffered > 0;
    recordedAtExit = recorded;
    // This callback runs only if something else keeps the process alive after all. On Bun, even an
    // unreferenced immediate would lead to another `beforeExit`, and so on for ever.
    realTimeout(() => (gaveUp = false), 0).unref();
  }

  function finish(): Delivery | undefined {
    endEverything(true);
    spool?.save();
    return lastDelivery(parts, gaveUp);
  }

  const unwatch = watchProcessEnd({
    beforeExit,
    flush,
    uncaught: (thrown, origin) => uncaught.note(thrown, origin),
    cutRuns(code) {
      uncaught.record(code);
      openRuns.cut();
    },
    finish,
    close: () => spool?.close(),
  });

  let stopped: Promise<void> | undefined;
  async function stop(timeoutMs: number): Promise<void> {
    const deadline = realNow() + timeoutMs;
    timer.cancel();
    spoolTimer?.cancel();
    uncaught.record();
    endEverything(true);
    tail.close();
    await sender.flush(timeoutMs);
    spool?.save();
    await loop.cancel();
    loop.abandon();
    spool?.close();
    unwatch();
    await within(
      deadline - realNow(),
      Promise.resolve().then(() => exporter.shutdown()),
    );
  }
  return {
    flush,
    shutdown: (given) => (stopped ??= stop(timeoutOf(given, SHUTDOWN_TIMEOUT_MS))),
  };
}
