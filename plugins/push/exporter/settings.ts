// The exporters read headers and certificates themselves. The variables here are read for them, so
// that each means what it does for traces, and a bad value gets a warning.
import { parseKeyPairsIntoRecord } from '@opentelemetry/core';
import { MAX_TIMER_MS } from '../../common/index.js';
import {
  checkPairs,
  envChoice,
  envInteger,
  envString,
  warnOfVariable,
} from '../../common/node/index.js';
import {
  httpUrl,
  nodeProxyFor,
  printable,
  quote,
  withoutSecrets,
} from '../../recorder/otlp/index.js';

export interface Settings {
  /** `METRICS` or `LOGS`, as in the variables' names. */
  readonly id: string;
  readonly protocol: 'http/protobuf' | 'http/json' | 'grpc';
  /** The endpoint. The gRPC exporter finds its own, and this one only names it. */
  readonly url: URL;
  /** The endpoint as a warning names it. */
  readonly address: string;
  readonly gzip: boolean;
  readonly timeoutMs: number;
  /** Makes another party's text safe to print: short, on one line and without secrets. */
  quote(text: string): string;
}

export function settingsFromEnv(signal: string): Settings {
  const id = signal.toUpperCase();
  const own = (suffix: string): string => `OTEL_EXPORTER_OTLP_${id}_${suffix}`;
  const read = <T>(suffix: string, from: (name: string) => T | undefined): T | undefined =>
    from(own(suffix)) ?? from(`OTEL_EXPORTER_OTLP_${suffix}`);

  const protocol =
    read('PROTOCOL', (name) => envChoice(name, ['http/protobuf', 'http/json', 'grpc'])) ??
    'http/protobuf';
  const url =
    protocol === 'grpc'
      ? grpcUrl(read('ENDPOINT', envString))
      : (read('ENDPOINT', (name) => urlFromEnv(name, name === own('ENDPOINT') ? '' : signal)) ??
        new URL(`http://localhost:4318/v1/${signal}`));
  const headers = ['OTEL_EXPORTER_OTLP_HEADERS', own('HEADERS')].map((name) => {
    checkPairs(name);
    return parseKeyPairsIntoRecord(envString(name));
  });
  return {
    id,
    protocol,
    url,
    address: protocol === 'grpc' ? url.origin : printable(url),
    gzip: read('COMPRESSION', (name) => envChoice(name, ['gzip', 'none'])) === 'gzip',
    // The specification reads a timeout of 0 as no limit.
    timeoutMs: (read('TIMEOUT', (name) => envInteger(name, 0)) ?? 10_000) || MAX_TIMER_MS,
    quote(text) {
      const masked = withoutSecrets(text, url, Object.assign({}, ...headers));
      return quote(withoutSecrets(masked, nodeProxyFor(url) ?? url, {}));
    },
  };
}

function urlFromEnv(name: string, append: string): URL | undefined {
  const text = envString(name);
  const url = text === undefined ? undefined : httpUrl(text);
  if (text && !url)
    warnOfVariable(name, 'is no address that starts with http:// or https://, and is ignored.');
  if (url && append) url.pathname = `${url.pathname.replace(/\/+$/, '')}/v1/${append}`;
  return url;
}

function grpcUrl(text = 'http://localhost:4317'): URL {
  return httpUrl(text) ?? httpUrl(`https://${text}`) ?? new URL('http://localhost');
}
