import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { LoggerProvider, type ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { envInteger } from '../../common/node/index.js';
import { LOGS, otlpExporter } from '../../push/exporter/index.js';
import type { Exporter, Failure } from '../../push/index.js';
import { SCOPE } from '../../spans/index.js';

const SEVERITY = { info: 9, warn: 13, error: 17 };

/** Exports failures through a logger provider of its own, so the global one stays the application's. */
export function failureExporter(resource: Resource): Exporter<Failure[]> {
  const exporter = otlpExporter(LOGS);
  const records: ReadableLogRecord[] = [];
  const attributeValueLengthLimit =
    envInteger('OTEL_LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT') ??
    envInteger('OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT');
  const logger = new LoggerProvider({
    resource,
    logRecordLimits: { attributeValueLengthLimit },
    processors: [
      { onEmit: (record) => records.push(record), async forceFlush() {}, async shutdown() {} },
    ],
  }).getLogger(SCOPE.name, SCOPE.version);
  return {
    close: exporter.close,
    send(failures, limit) {
      for (const { at, level, body, attributes, span } of failures) {
        logger.emit({
          timestamp: at,
          observedTimestamp: at,
          severityNumber: SEVERITY[level],
          severityText: level.toUpperCase(),
          body,
          attributes,
          context: span ? trace.setSpanContext(ROOT_CONTEXT, span) : ROOT_CONTEXT,
        });
      }
      return exporter.send(records.splice(0), limit);
    },
  };
}
