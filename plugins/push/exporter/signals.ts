import {
  JsonLogsSerializer,
  JsonMetricsSerializer,
  LogsExporterMetricsHelper,
  MetricsExporterMetricsHelper,
  ProtobufLogsSerializer,
  ProtobufMetricsSerializer,
  type IExporterMetricsHelper,
  type ISerializer,
} from '@opentelemetry/otlp-transformer';
import type { ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';

/** In JSON, a count may come as text. */
export interface Response {
  partialSuccess?: {
    rejectedDataPoints?: number | string;
    rejectedLogRecords?: number | string;
    errorMessage?: string;
  };
}

/** What sets the export of metrics apart from that of logs. */
export interface Signal<Data> {
  readonly name: 'metrics' | 'logs';
  readonly protobuf: ISerializer<Data, Response>;
  readonly json: ISerializer<Data, Response>;
  readonly helper: IExporterMetricsHelper<Data>;
}

export const METRICS: Signal<ResourceMetrics> = {
  name: 'metrics',
  protobuf: ProtobufMetricsSerializer,
  json: JsonMetricsSerializer,
  helper: MetricsExporterMetricsHelper,
};

export const LOGS: Signal<ReadableLogRecord[]> = {
  name: 'logs',
  protobuf: ProtobufLogsSerializer,
  json: JsonLogsSerializer,
  helper: LogsExporterMetricsHelper,
};
