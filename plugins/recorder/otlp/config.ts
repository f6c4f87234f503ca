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
} from '../../common/node/index.js';
import { tlsFromEnv } from './tls.js';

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
  readonly url: URL;
  readonly json: boolean;
  readonly gzip: boolean;
  readonly timeoutMs: number;
  readonly headers: Record<string, string>;
  readonly tls: ReturnType<typeof tlsFromEnv>;
}

export function protocolFromEnv(): 'http/protobuf' | 'http/json' | 'grpc' | undefined {
  return envOtlp('PROTOCOL', (name) => envChoice(name, ['http/protobuf', 'http/json', 'grpc']));
}

function httpUrl(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  for (const part of ['username', 'password'] as const) {
    try {
      decodeURIComponent(url[part]);
    } catch {
      // The part has a bare percent sign, which would make Node fail every request.
      url[part] = url[part].replaceAll('%', '%25');
    }
  }
  return url;
}

/** Like `refuse`, but it does not repeat a string, which may hold a credential. */
function refuseQuietly(subject: string, expected: string, value: unknown): never {
  if (typeof value !== 'string') refuse(subject, expected, value);
  throw new TypeError(`${subject} must be ${expected}.`);
}

function urlFromEnv(name: string): URL | undefined {
  const text = envString(name);
  const url = text === undefined ? undefined : httpUrl(text);
  if (text && !url)
    warnOfVariable(name, 'is no address that starts with http:// or https://, and is ignored.');
  if (!url || name.includes('TRACES')) return url;
  if (/\/v1\/traces\/?$/.test(url.pathname)) {
    warnOfVariable(
      name,
      'ends in /v1/traces, which is appended again. Remove it, or use OTEL_EXPORTER_OTLP_TRACES_ENDPOINT.',
    );
  }
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/v1/traces`;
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

export function resolveOtlpConfig(options: OtlpExporterOptions): OtlpConfig {
  if (typeof options !== 'object' || !options)
    refuseQuietly('otlpExporter: the options', 'an object such as { url }', options);
  requireOptions('otlpExporter', options, [
    'url',
    'headers',
    'protocol',
    'compression',
    'timeoutMs',
  ]);
  const { url: address, headers, protocol = protocolFromEnv() ?? 'http/protobuf' } = options;
  const {
    compression = envOtlp('COMPRESSION', (name) => envChoice(name, ['gzip', 'none'])) ?? 'none',
  } = options;
  // The specification reads a timeout of 0 as no limit.
  const {
    timeoutMs = (envOtlp('TIMEOUT', (name) => envInteger(name, 0)) ?? 10_000) || MAX_TIMER_MS,
  } = options;
  positiveInteger('otlpExporter: timeoutMs', timeoutMs);
  if (compression !== 'gzip' && compression !== 'none')
    refuse('otlpExporter: compression', '"gzip" or "none"', compression);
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
      ? (envOtlp('ENDPOINT', urlFromEnv) ?? new URL('http://localhost:4318/v1/traces'))
      : (httpUrl(address) ??
        refuseQuietly('otlpExporter: url', 'an http:// or https:// address', address));

  if (
    headers !== undefined &&
    (Object(headers) !== headers || !Object.entries(headers).every(isHeader))
  ) {
    // `refuse` is not used here, because it would print a credential that was given as a string.
    throw new TypeError(
      'otlpExporter: headers must be an object of valid HTTP header names and values.',
    );
  }

  const json = protocol === 'http/json';
  return {
    url,
    json,
    gzip: compression === 'gzip',
    timeoutMs: Math.min(timeoutMs, MAX_TIMER_MS),
    headers: {
      ...headersFromEnv('OTEL_EXPORTER_OTLP_HEADERS'),
      ...headersFromEnv('OTEL_EXPORTER_OTLP_TRACES_HEADERS'),
      ...headers,
      'Content-Type': json ? 'application/json' : 'application/x-protobuf',
    },
    tls: tlsFromEnv(),
  };
}
