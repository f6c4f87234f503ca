// Decides what the outcome of a request means, and how to tell the operator of a problem.
import { withoutLogin } from '../../common/node/index.js';
import {
  RETRYABLE,
  masked,
  quote,
  reasonOf,
  retryAfterOf,
  type OtlpConfig,
} from '../../recorder/otlp/index.js';
import type { Result } from '../index.js';
import type { Outcome } from './connections.js';

export interface Verdict {
  readonly result: Result;
  readonly problem?: string;
  /** Whether a second attempt, made at once, has a chance. */
  readonly passing?: boolean;
}

/** The HTTP status that has the same remedy as a gRPC code. */
const LIKE_HTTP: Record<string, number> = {
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  UNIMPLEMENTED: 404,
};

export function judge(outcome: Outcome, name: 'metrics' | 'logs', config: OtlpConfig): Verdict {
  const { address } = config;
  const id = name.toUpperCase();
  const check = `Check the collector, and OTEL_EXPORTER_OTLP_${id}_ENDPOINT or OTEL_EXPORTER_OTLP_ENDPOINT.`;
  const failed = (cause: string, remedy: string): string =>
    `Cannot push ${name} to ${address}: ${cause}. ${remedy}`;
  const said = (text: unknown): string => {
    const quoted = typeof text === 'string' && !/^\s*</.test(text) && quote(masked(text, config));
    return quoted ? `, and said ${quoted}` : '';
  };
  const { error, head, call, body, response } = outcome;

  if (config.grpc ? call?.code === 'OK' : !error) {
    if (/^\s*</.test(Buffer.from(body ?? []).toString()))
      return { result: { status: 'away' }, problem: failed('it answered with a web page', check) };
    const { rejectedDataPoints, rejectedLogRecords, errorMessage } = response?.partialSuccess ?? {};
    const rejected = Math.max(Math.trunc(Number(rejectedDataPoints ?? rejectedLogRecords)) || 0, 0);
    const result = { status: 'sent', rejected } as const;
    if (!rejected) return { result };
    const what = `${rejected} ${name === 'logs' ? 'log records' : 'data points'}`;
    return {
      result,
      problem: `${address} rejected ${what}${said(errorMessage)}. Check its limits.`,
    };
  }

  const { code, data } = Object(error) as Record<string, unknown>;
  if (!call && !head) {
    const cause = quote(masked(withoutLogin(reasonOf(error)), config));
    const remedy = String(code).startsWith('ERR_VM_DYNAMIC_IMPORT')
      ? "OpenTelemetry's exporter needs import(). Under Jest, run Node with --experimental-vm-modules."
      : check;
    const passing = code === 'ECONNRESET' || code === 'EPIPE' || code === 'ECONNREFUSED';
    return { result: { status: 'away' }, problem: failed(cause, remedy), passing };
  }

  const status = (call ? LIKE_HTTP[call.code] : head?.statusCode) ?? 0;
  const cause = call
    ? `it answered with gRPC status ${call.code}${said(call.text)}`
    : `it answered HTTP ${status}${config.grpc ? ' without a gRPC status' : said(data)}`;
  // A success without gRPC's status comes from something that stands in for the backend.
  if (call ? call.retryable : RETRYABLE.includes(status) || (config.grpc && status < 300)) {
    const retryAfterMs = head ? retryAfterOf(head.headers) : call?.retryAfterMs;
    const problem = failed(cause, check);
    return { result: { status: 'away', retryAfterMs }, problem, passing: !retryAfterMs };
  }
  return { result: { status: 'refused' }, problem: failed(cause, remedyFor(status, id) ?? check) };
}

function remedyFor(status: number, id: string): string | undefined {
  const endpoint = `OTEL_EXPORTER_OTLP_${id}_ENDPOINT`;
  if (status === 401 || status === 403) return 'Check the key in OTEL_EXPORTER_OTLP_HEADERS.';
  if (status === 404 || status === 405)
    return `Set ${endpoint} to an address that takes ${id.toLowerCase()}, or set OTEL_${id}_EXPORTER=none.`;
  if (status >= 300 && status <= 399)
    return `Redirects are not followed. Set ${endpoint} to the final address.`;
  return undefined;
}
