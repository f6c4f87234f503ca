import { warn } from '../../common/index.js';
import { envString } from '../../common/node/index.js';
import {
  httpUrl,
  printable,
  protocolFromEnv,
  resolveGrpcConfig,
  resolveOtlpConfig,
  type Exchange,
  type OtlpConfig,
} from '../../recorder/otlp/index.js';
import { masked } from './secrets.js';
import { withWarnings } from './warnings.js';

export type Signal = 'traces' | 'metrics' | 'logs';

export const GRPC_METHODS = {
  traces: '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
  metrics: '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export',
  logs: '/opentelemetry.proto.collector.logs.v1.LogsService/Export',
};

/** The endpoint of one signal. */
export interface Target {
  readonly signal: Signal;
  readonly config: OtlpConfig;
}

export function readTarget(signal: Signal): Target {
  const config = asIfTraces(signal, () =>
    protocolFromEnv() === 'grpc' ? resolveGrpcConfig() : resolveOtlpConfig({}),
  );
  const url = new URL(config.url);
  if (config.grpc) url.pathname = GRPC_METHODS[signal];
  else if (!httpUrl(envString(`OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_ENDPOINT`) ?? ''))
    url.pathname = url.pathname.replace(/traces$/, signal);
  const address = config.grpc ? config.address : printable(url);
  return { signal, config: { ...config, url, address } };
}

/**
 * The variables of each signal mean the same as those of traces. So a reader for traces is shown
 * the signal's variables in their place, and its warnings get the signal's names.
 */
function asIfTraces<T>(signal: Signal, read: () => T): T {
  const { env } = process;
  const renamed = (text: string): string =>
    text.replace(/(?<=^OTEL_EXPORTER_OTLP_)TRACES/, signal.toUpperCase());
  process.env = new Proxy(env, { get: (_, name) => env[renamed(String(name))] });
  const { result, warnings } = withWarnings(read);
  process.env = env;
  for (const text of warnings) warn(renamed(text));
  return result;
}

/** The variable that a remedy should name: the signal's own if that is set, or else the general one. */
export function variableOf({ signal }: Target, suffix: string): string {
  const own = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_${suffix}`;
  return envString(own) ? own : `OTEL_EXPORTER_OTLP_${suffix}`;
}

/** A server's text as one short line, in quotes and without secrets. A blank text stays empty. */
export function quoted(text: string, exchange: Exchange): string {
  return exchange.quote(masked(text));
}
