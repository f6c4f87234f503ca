// Sends what the recorders have left, while the ending thread blocks. It stands in for the export
// loop, which runs on promises and timers. The batches, their splitting and the meaning of each
// answer are the same as there.
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import { realNow } from '../../common/index.js';
import { NOWHERE, type ExportLoop, type Request, type SpanCounts } from '../export/index.js';
import { OtlpExporter, isSetback, reasonOf, type Attempt, type Exchange } from '../otlp/index.js';
import { RequestThread } from './thread.js';

interface Parts {
  readonly loop: ExportLoop;
  readonly counts: SpanCounts;
  readonly exporter: SpanExporter;
  readonly exitTimeoutMs: number;
  readonly spool: { readonly isWriting: boolean } | undefined;
}

const AWAIT_SHUTDOWN = 'Await shutdown() before process.exit().';
const SPOOLED = 'Those of failed and cut traces wait in the spool for the next process.';
const MAX_IN_FLIGHT = 4;
const RETRY_AFTER_MS = 100;
/** This much of the timeout is left for stopping the thread, or a tenth if that is less. */
const STOP_MS = 50;

/**
 * Returns the delivery of a recorder's last spans. There is none if no span is left, or if none can
 * be sent, which is reported. `triedAlready` says that an export of these spans has just failed.
 */
export function lastDelivery(parts: Parts, triedAlready: boolean): Delivery | undefined {
  const { counts, exporter, exitTimeoutMs } = parts;
  if (!counts.buffered || exporter === NOWHERE) return undefined;
  // The export loop has usually reported that failure, under the topic `away`.
  if (triedAlready) reportLoss(parts, 'The last export failed.', 'Check the backend.', 'away');
  else if (!exitTimeoutMs) reportLoss(parts, 'exitTimeoutMs is 0.', AWAIT_SHUTDOWN);
  else if (exporter instanceof OtlpExporter) return new Delivery({ ...parts, exporter });
  else reportLoss(parts, 'Only otlpExporter() can send while the process exits.', AWAIT_SHUTDOWN);
  return undefined;
}

function reportLoss({ counts, spool }: Parts, cause: string, remedy: string, topic = 'exit'): void {
  const loss = `The process is ending with ${counts.buffered} spans not exported.`;
  counts.warnings.once(topic, `${cause} ${loss} ${spool?.isWriting ? SPOOLED : remedy}`);
}

/** One recorder's last spans, on their way to its backend. */
export class Delivery {
  readonly #next: () => Request | undefined;
  #inFlight = 0;
  #deadline = 0;
  #pausedUntil = 0;
  /** Whether there has been a setback since the backend last answered for any span. */
  #retrying = false;
  /** The problem that stopped the delivery. The requests in flight may still succeed. */
  #problem: string | undefined;
  #over = false;

  constructor(private readonly parts: Parts & { exporter: OtlpExporter }) {
    this.#next = parts.loop.takeOver();
  }

  /** Starts the requests that are due. Returns when to call again, or Infinity if all is over. */
  advance(thread: RequestThread, startedAt: number): number {
    const { counts, exporter, exitTimeoutMs } = this.parts;
    if (this.#over || !counts.buffered) return Infinity;
    this.#deadline = startedAt + exitTimeoutMs - Math.min(STOP_MS, exitTimeoutMs / 10);
    while (realNow() < this.#deadline) {
      if (realNow() < this.#pausedUntil) return this.#pausedUntil;
      const hasRoom = !this.#problem && this.#inFlight < MAX_IN_FLIGHT;
      const request = hasRoom && this.#next();
      if (request) this.#send(thread, request);
      else if (this.#inFlight) return this.#deadline;
      else break;
    }
    const late = `${exporter.config.address} did not take all traces within ${exitTimeoutMs} ms.`;
    if (this.#problem)
      this.giveUp(this.#problem, 'The spool option keeps failed traces for the next process.');
    else this.giveUp(late, `${AWAIT_SHUTDOWN} Or raise exitTimeoutMs.`);
    return Infinity;
  }

  giveUp(cause: string, remedy: string): void {
    this.#over = true;
    if (this.parts.counts.buffered) reportLoss(this.parts, cause, remedy);
  }

  #send(thread: RequestThread, request: Request): void {
    const { exporter } = this.parts;
    const isRetry = this.#retrying;
    const post = (exchange: Exchange): void =>
      thread.post(exchange.request, exporter.config, (result) => {
        if (this.#over) return;
        const attempt =
          'error' in result ? exchange.failed(result.error) : exchange.answered(result);
        if (!attempt) return post(exchange);
        this.#inFlight--;
        request.answer(attempt);
        this.#pace(attempt, isRetry);
      });
    this.#inFlight++;
    post(exporter.exchange(request.parts));
  }

  /** After a setback, pauses for one more attempt if that may work in time, or else stops. */
  #pace(attempt: Attempt, wasRetry: boolean): void {
    if (!isSetback(attempt)) return void (this.#retrying = false);
    this.#retrying = true;
    const retryAt = realNow() + (attempt.retryAfterMs ?? RETRY_AFTER_MS);
    if (!wasRetry && (attempt.reset || attempt.status === 'busy') && retryAt < this.#deadline)
      this.#pausedUntil = Math.max(this.#pausedUntil, retryAt);
    else this.#problem = attempt.problem;
  }
}

/** Runs the deliveries side by side, each until its timeout has passed since `startedAt`. */
export function deliver(deliveries: readonly Delivery[], startedAt: number): void {
  let thread: RequestThread;
  try {
    thread = new RequestThread();
  } catch (error) {
    const cause = `No thread could be started to send the last traces (${reasonOf(error)}).`;
    const denied = (error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED';
    const remedy = denied ? `${AWAIT_SHUTDOWN} Or pass --allow-worker to Node.` : AWAIT_SHUTDOWN;
    for (const delivery of deliveries) delivery.giveUp(cause, remedy);
    return;
  }
  for (;;) {
    const next = Math.min(...deliveries.map((each) => each.advance(thread, startedAt)));
    if (next === Infinity) return;
    thread.wait(next);
  }
}
