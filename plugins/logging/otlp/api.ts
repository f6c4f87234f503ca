// The API binds a logger to its provider for good. So the global provider is never shut down, and
// its one processor passes each record to whichever start() is running.
import type { Resource } from '@opentelemetry/resources';
import {
  ConsoleLogRecordExporter,
  type LogRecordProcessor,
  type ReadableLogRecord,
} from '@opentelemetry/sdk-logs';
import { FLUSH_TIMEOUT_MS, processWide } from '../../common/index.js';
import { LOGS, otlpExporter } from '../../push/exporter/index.js';
import { RecordQueue, failureKey, wasQueued, type Pushing } from '../../push/index.js';

interface Running extends Pushing {
  take(record: ReadableLogRecord): void;
}

const slot = (): { running?: Running } => processWide('api-logs.1', () => ({}));

export function apiLogProcessor(): LogRecordProcessor {
  const current = slot();
  const forceFlush = async (): Promise<void> => current.running?.flush(FLUSH_TIMEOUT_MS);
  return { onEmit: (record) => current.running?.take(record), forceFlush, shutdown: forceFlush };
}

/** Sends the API's log records to the exporters that `OTEL_LOGS_EXPORTER` names. */
export function pushApiLogs(exporters: readonly string[], resource: Resource): Pushing {
  const printer = exporters.includes('console') ? new ConsoleLogRecordExporter() : undefined;
  const queue = exporters.includes('otlp')
    ? new RecordQueue(Promise.resolve(otlpExporter(LOGS)))
    : undefined;
  const running: Running = {
    take(given) {
      const record = withResource(given, resource);
      printer?.export([record], () => {});
      const add = (): void => queue?.add(record, record.body, record.attributes);
      const key = failureKey(record.attributes);
      // The logger may hear of a failure before `push` does, in the same tick.
      if (key) void Promise.resolve().then(() => wasQueued(key) || add());
      else add();
    },
    flush: async (timeoutMs) => queue?.flush(timeoutMs),
    async shutdown(timeoutMs) {
      if (slot().running === running) delete slot().running;
      await queue?.shutdown(timeoutMs);
    },
  };
  return (slot().running = running);
}

/** The provider has the resource of the first start(). */
function withResource(record: ReadableLogRecord, resource: Resource): ReadableLogRecord {
  const { hrTime, hrTimeObserved, spanContext, severityText, severityNumber, body } = record;
  const { eventName, instrumentationScope, attributes, droppedAttributesCount } = record;
  return {
    ...{ hrTime, hrTimeObserved, spanContext, severityText, severityNumber, body },
    ...{ eventName, instrumentationScope, attributes, droppedAttributesCount, resource },
  };
}
