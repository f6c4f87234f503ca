// Reads the gRPC endpoint from the environment, as the official gRPC exporter does.
import {
  envChoice,
  envOtlp,
  envString,
  warnOfVariable,
  type OtlpSignal,
} from '../../common/node/index.js';
import { protocolFromEnv, resolveOtlpConfig, sharedConfig, type OtlpConfig } from './config.js';
import { proxyFromEnv } from './proxy.js';
import { grpcTlsFromEnv } from './tls.js';
import { httpUrl } from './url.js';

export const GRPC_METHODS = {
  traces: '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
  metrics: '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export',
  logs: '/opentelemetry.proto.collector.logs.v1.LogsService/Export',
};
/** gRPC's default port is the same with TLS and without. */
const DEFAULT_PORT = '443';

type Endpoint = Pick<OtlpConfig, 'url' | 'socketPath'>;

/** A signal's configuration, for whichever protocol the environment names. */
export function configFromEnv(signal: OtlpSignal): OtlpConfig {
  return protocolFromEnv(signal) === 'grpc'
    ? resolveGrpcConfig(signal)
    : resolveOtlpConfig({}, signal);
}

export function resolveGrpcConfig(signal: OtlpSignal = 'traces'): OtlpConfig {
  const { url, socketPath } = envOtlp(signal, 'ENDPOINT', (name) =>
    endpointFromEnv(signal, name),
  ) ?? {
    url: new URL(GRPC_METHODS[signal], 'http://localhost:4317'),
  };
  return {
    ...sharedConfig(signal, {}),
    url,
    address: socketPath ? `unix:${socketPath}` : url.origin,
    grpc: true,
    json: false,
    socketPath,
    proxy: socketPath ? undefined : proxyFromEnv(url),
    tls: grpcTlsFromEnv(signal),
  };
}

function endpointFromEnv(signal: OtlpSignal, name: string): Endpoint | undefined {
  const text = envString(name);
  if (text === undefined) return undefined;
  const [, given = '', authority = ''] = /^(?:(\w+):\/\/\/?)?(?:[^/]*@)?([^/?#]*)/.exec(text)!;
  // Only an endpoint that says neither http nor https leaves the choice to the other variable.
  const insecure =
    envOtlp(signal, 'INSECURE', (each) => envChoice(each, ['true', 'false'])) === 'true';
  const scheme = /^https?$/i.test(given) ? given : insecure ? 'http' : 'https';
  const socketPath = /^unix:(?:\/\/)?(?!\d+$)(.+)/.exec(text)?.[1];
  if (socketPath)
    return { url: new URL(GRPC_METHODS[signal], `${scheme}://localhost`), socketPath };
  const port = /:\d+$/.test(authority) ? '' : `:${DEFAULT_PORT}`;
  const url = httpUrl(`${scheme}://${authority}${port}${GRPC_METHODS[signal]}`);
  if (!url) warnOfVariable(name, 'is no gRPC address such as http://host:4317, and is ignored.');
  return url && { url };
}
