import { parseKeyPairsIntoRecord } from '@opentelemetry/core';
import { MAX_TIMER_MS, positiveInteger, refuse, requireOptions } from '../../common/index.js';
import {
  checkPairs,
  envChoice,
  envInteger,
  envOtlp,
  envString,
  http,
  warnOfVariable,
  type OtlpSignal,
} from '../../common/node/index.js';
import { printable } from './secrets.js';
import { tlsFromEnv, type TlsOptions } from './tls.js';
import { httpUrl } from './url.js';

/** The options of `otlpExporter()`. Each overrides its `OTEL_EXPORTER_OTLP_*` variable. */
export interface OtlpExporterOptions {
  /** The whole address, with its path. Default `http://localhost:4318/v1/traces`. */
  url?: string;
  /** Request headers, which are added to those from the environment. */
  headers?: Record<string, string>;
  /** The encoding of requests. Default `http/protobuf`, which costs far less than JSON. */
  protocol?: 'http/protobuf' | 'http/json';
  /** The compression of requests. Default `none`. */
  compression?: 'gzip' | 'none';
  /** How long one request may take. Default 10,000. */
  timeoutMs?: number;
}

export interface OtlpConfig {
  /** Where requests are posted. With gRPC, the path is that of the method. */
  readonly url: URL;
  /** The endpoint as a warning names it. */
  readonly address: string;
  readonly grpc: boolean;
  readonly json: boolean;
  readonly gzip: boolean;
  readonly timeoutMs: number;
  readonly headers: Record<string, string>;
  readonly tls: TlsOptions;
  /** The Unix socket that gRPC connects to, in place of the host and port of `url`. */
  readonly socketPath?: string;
  /** The HTTP proxy through which gRPC connects. */
  readonly proxy?: URL;
}

export function protocolFromEnv(
  signal: OtlpSignal = 'traces',
): 'http/protobuf' | 'http/json' | 'grpc' | undefined {
  return envOtlp(signal, 'PROTOCOL', (name) =>
    envChoice(name, ['http/protobuf', 'http/json', 'grpc']),
  );
}

/** Like `refuse`, but it does not repeat a string, which may hold a credential. */
function refuseQuietly(subject: string, expected: string, value: unknown): never {
  if (typeof value !== 'string') refuse(subject, expected, value);
  throw new TypeError(`${subject} must be ${expected}.`);
}

function urlFromEnv(signal: OtlpSignal, name: string): URL | undefined {
  const text = envString(name);
  const url = text === undefined ? undefined : httpUrl(text);
  if (text && !url)
    warnOfVariable(name, 'is no address that starts with http:// or https://, and is ignored.');
  const own = `OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_ENDPOINT`;
  if (!url || name === own) return url;
  const path = url.pathname.replace(/\/+$/, '');
  if (path.endsWith(`/v1/${signal}`))
    warnOfVariable(
      name,
      `ends in /v1/${signal}, which is appended again. Remove it, or use ${own}.`,
    );
  url.pathname = `${path}/v1/${signal}`;
  return url;
}

function isHeader([name, value]: [string, string]): boolean {
  try {
    http.validateHeaderName(name);
    http.validateHeaderValue(name, value);
    return true;
  } catch {
    return false;
  }
}

function headersFromEnv(name: string): Record<string, string> {
  checkPairs(name);
  const entries = Object.entries(parseKeyPairsIntoRecord(envString(name)));
  if (!entries.every(isHeader))
    warnOfVariable(name, 'has an entry that is no valid HTTP header, which is left out.');
  return Object.fromEntries(entries.filter(isHeader));
}

export function resolveOtlpConfig(
  options: OtlpExporterOptions,
  signal: OtlpSignal = 'traces',
): OtlpConfig {
  if (typeof options !== 'object' || !options)
    refuseQuietly('otlpExporter: the options', 'an object such as { url }', options);
  requireOptions('otlpExporter', options, [
    'url',
    'headers',
    'protocol',
    'compression',
    'timeoutMs',
  ]);
  const { url: address, protocol = protocolFromEnv(signal) ?? 'http/protobuf' } = options;
  if (protocol !== 'http/protobuf' && protocol !== 'http/json') {
    if (options.protocol)
      refuse('otlpExporter: protocol', '"http/protobuf" or "http/json"', protocol);
    warnOfVariable(
      'OTEL_EXPORTER_OTLP_PROTOCOL',
      'is grpc, but otlpExporter() speaks only HTTP. Use observe(), or pass a gRPC exporter.',
    );
  }
  const url =
    address === undefined
      ? (envOtlp(signal, 'ENDPOINT', (name) => urlFromEnv(signal, name)) ??
        new URL(`http://localhost:4318/v1/${signal}`))
      : (httpUrl(address) ??
        refuseQuietly('otlpExporter: url', 'an http:// or https:// address', address));
  return {
    ...sharedConfig(signal, options),
    url,
    address: printable(url),
    grpc: false,
    json: protocol === 'http/json',
    tls: tlsFromEnv(signal),
  };
}

/** The settings that mean the same for HTTP and for gRPC. */
export function sharedConfig(
  signal: OtlpSignal,
  {
    headers,
    compression = envOtlp(signal, 'COMPRESSION', (name) => envChoice(name, ['gzip', 'none'])) ??
      'none',
    // The specification reads a timeout of 0 as no limit.
    timeoutMs = (envOtlp(signal, 'TIMEOUT', (name) => envInteger(name, 0)) ?? 10_000) ||
      MAX_TIMER_MS,
  }: OtlpExporterOptions,
): Pick<OtlpConfig, 'gzip' | 'timeoutMs' | 'headers'> {
  positiveInteger('otlpExporter: timeoutMs', timeoutMs);
  if (compression !== 'gzip' && compression !== 'none')
    refuse('otlpExporter: compression', '"gzip" or "none"', compression);
  if (
    headers !== undefined &&
    (Object(headers) !== headers || !Object.entries(headers).every(isHeader))
  ) {
    // `refuse` is not used here, because it would print a credential that was given as a string.
    throw new TypeError(
      'otlpExporter: headers must be an object of valid HTTP header names and values.',
    );
  }
  return {
    gzip: compression === 'gzip',
    timeoutMs: Math.min(timeoutMs, MAX_TIMER_MS),
    headers: {
      ...headersFromEnv('OTEL_EXPORTER_OTLP_HEADERS'),
      ...headersFromEnv(`OTEL_EXPORTER_OTLP_${signal.toUpperCase()}_HEADERS`),
      ...headers,
    },
  };
}
