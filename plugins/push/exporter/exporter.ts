import { Warnings, awakeTimeout, processWide, realTimeout } from '../../common/index.js';
import { REPEAT_AFTER_MS, configFromEnv } from '../../recorder/otlp/index.js';
import type { Exporter, Limit } from '../index.js';
import { connect, type Connection, type Outcome } from './connections.js';
import type { Signal } from './signals.js';
import { judge } from './verdict.js';

/** The pauses before the further attempts at one request. A longer outage is left to the caller. */
const RETRY_PAUSES_MS = [50, 200];

/** Makes the exporter that the `OTEL_EXPORTER_OTLP_*` variables describe. It warns of its failures. */
export function otlpExporter<Data>(signal: Signal<Data>): Exporter<Data> {
  const config = configFromEnv(signal.name);
  // Several exporters can send one signal to one address, and would each find the same problem.
  const warnings = processWide('push-warnings.1', () => new Warnings(REPEAT_AFTER_MS));
  let connection: Connection<Data> | undefined;

  function close(): void {
    connection?.close();
    connection = undefined;
  }

  async function attempt(data: Data, limit: Limit): Promise<Outcome> {
    let giveUp!: (when: string) => void;
    const givenUp = new Promise<never>((_, reject) => {
      giveUp = (when) => reject(new Error(`no answer ${when}`));
    });
    const cancel = (): void => giveUp('before the deadline');
    const timer = awakeTimeout(() => giveUp(`in ${config.timeoutMs} ms`), config.timeoutMs);
    limit.signal.addEventListener('abort', cancel);
    try {
      if (!connection?.isCurrent()) close();
      connection ??= connect(signal, config);
      return await Promise.race([connection.attempt(data), givenUp]);
    } catch (error) {
      return { error };
    } finally {
      timer.cancel();
      limit.signal.removeEventListener('abort', cancel);
    }
  }

  return {
    close,
    async send(data, limit) {
      for (let attempts = 0; !limit.signal.aborted;) {
        const { result, problem, passing } = judge(await attempt(data, limit), signal.name, config);
        // A kept connection would take every later request to the node that has just failed.
        if (result.status === 'away') close();
        const pauseMs = RETRY_PAUSES_MS[attempts++];
        if (passing && pauseMs !== undefined && 2 * pauseMs < limit.remainingMs()) {
          await new Promise<void>((wake) => realTimeout(wake, pauseMs).unref());
          continue;
        }
        if (problem) warnings.once(`${signal.name} ${config.address} ${result.status}`, problem);
        return result;
      }
      return { status: 'away' };
    },
  };
}
