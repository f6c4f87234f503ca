// Decides what the outcome of a request means, and how to tell the operator of a problem.
import { withoutLogin } from '../../common/node/index.js';
import { reasonOf } from '../../recorder/otlp/index.js';
import type { Result } from '../index.js';
import type { Outcome } from './connections.js';
import type { Settings } from './settings.js';

export interface Verdict {
  readonly result: Result;
  readonly problem?: string;
  /** Whether a second attempt, made at once, has a chance. */
  readonly passing?: boolean;
}

const MAX_RETRY_AFTER_MS = 300_000;
const BUSY = [429, 502, 503, 504];
/** The HTTP status that stands for a gRPC code here. OTLP lets a client retry those with 503. */
const GRPC_STATUS: Record<number, number> = {
  ...{ 1: 503, 4: 504, 8: 429, 10: 503, 11: 503, 14: 503, 15: 503 },
  ...{ 7: 403, 12: 404, 16: 401 },
};

export function judge(outcome: Outcome, settings: Settings): Verdict {
  const { id, address, quote, protocol } = settings;
  const name = id.toLowerCase();
  const check = `Check the collector, and OTEL_EXPORTER_OTLP_${id}_ENDPOINT or OTEL_EXPORTER_OTLP_ENDPOINT.`;
  const failed = (cause: string, remedy: string): string =>
    `Cannot push ${name} to ${address}: ${cause}. ${remedy}`;
  const said = (text: unknown): string => {
    const quoted = typeof text === 'string' && !/^\s*</.test(text) && quote(text);
    return quoted ? `, and said ${quoted}` : '';
  };
  const { error, head, body, response } = outcome;

  if (!error) {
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

  const { code, data, message } = Object(error) as Record<string, unknown>;
  const overGrpc = protocol === 'grpc' && typeof code === 'number';
  const status = overGrpc ? (GRPC_STATUS[code] ?? 400) : head?.statusCode;
  if (status === undefined) {
    const cause = quote(withoutLogin(reasonOf(error)));
    const remedy = String(code).startsWith('ERR_VM_DYNAMIC_IMPORT')
      ? "OpenTelemetry's exporter needs import(). Under Jest, run Node with --experimental-vm-modules."
      : check;
    const passing = code === 'ECONNRESET' || code === 'EPIPE' || code === 'ECONNREFUSED';
    return { result: { status: 'away' }, problem: failed(cause, remedy), passing };
  }

  const cause = overGrpc
    ? `gRPC gave ${quote(String(message))}`
    : `it answered HTTP ${status}${said(data)}`;
  // gRPC has one code for a spent quota and for a message that no retry could deliver.
  if (BUSY.includes(status) && !(overGrpc && /larger than max/.test(String(message)))) {
    const retryAfterMs = retryAfter(head?.headers['retry-after']);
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

/** A Retry-After header gives seconds or a date. */
function retryAfter(header = ''): number | undefined {
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? Math.min(ms, MAX_RETRY_AFTER_MS) : undefined;
}
