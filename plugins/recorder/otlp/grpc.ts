// What gRPC adds to a POST: a few headers, a prefix before each message, and a status of its own.
import { unescape } from 'node:querystring';
import {
  accepted,
  answeredWith,
  busy,
  httpAnswer,
  notOtlp,
  pauseOf,
  protobufResponse,
  rejected,
  said,
  unzipped,
  type Speaker,
} from './answer.js';
import type { Attempt } from './attempt.js';
import type { OtlpConfig } from './config.js';
import { decode } from './decoder.js';
import { RETRY_INFO, RPC_STATUS, type RetryInfo, type RpcStatus } from './messages.js';
import type { WireReply } from './transport.js';

/** The names of gRPC's status codes, by number. */
const CODES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS
  PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED
  INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED`.split(/\s+/);
/** OTLP also counts RESOURCE_EXHAUSTED among these, if the server says when to retry. */
const RETRYABLE = [
  'CANCELLED',
  'DEADLINE_EXCEEDED',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNAVAILABLE',
  'DATA_LOSS',
];
/** gRPC has no code for an oversized message, so only the text tells it from a spent quota. */
const OVERSIZED = /larger|too (large|big|long)|size/i;
/** A byte that says whether the message is compressed, and four for its length. */
const PREFIX_BYTES = 5;
/** The `grpc-timeout` header has room for eight digits. */
const MAX_TIMEOUT_MS = 99_999_999;
/** HTTP/2 forbids these headers, or has its own form of them. */
const HTTP1_ONLY =
  /^(connection|host|http2-settings|keep-alive|proxy-connection|transfer-encoding|upgrade)$/;

export function grpcHeaders(
  headers: Record<string, string>,
  { gzip, timeoutMs }: OtlpConfig,
): Record<string, string> {
  const entries = Object.entries(headers).map(
    ([name, value]) => [name.toLowerCase(), value] as const,
  );
  return {
    ...Object.fromEntries(entries.filter(([name]) => !HTTP1_ONLY.test(name))),
    te: 'trailers',
    'grpc-timeout': `${Math.min(timeoutMs, MAX_TIMEOUT_MS)}m`,
    'grpc-accept-encoding': 'gzip',
    ...(gzip && { 'grpc-encoding': 'gzip' }),
  };
}

export function grpcPrefix(message: Uint8Array, compressed: boolean): Buffer {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix[0] = Number(compressed);
  prefix.writeUInt32BE(message.length, 1);
  return prefix;
}

/** How a call ended, in the words of a gRPC server. */
export interface GrpcStatus {
  /** The name of the code, such as `OK`. */
  readonly code: string;
  readonly text: string;
  readonly tooLarge: boolean;
  readonly retryable: boolean;
  readonly retryAfterMs: number | undefined;
}

/** Returns undefined for a reply that does not come from a gRPC server. */
export function grpcStatus({ headers }: WireReply): GrpcStatus | undefined {
  if (headers['grpc-status'] === undefined) return undefined;
  const code = CODES[Number(headers['grpc-status'])] ?? 'UNKNOWN';
  const text = unescape(String(headers['grpc-message'] ?? ''));
  const askedMs = retryDelayMs(String(headers['grpc-status-details-bin'] ?? ''));
  const exhausted = code === 'RESOURCE_EXHAUSTED';
  // Some servers answer an oversized message with OUT_OF_RANGE, and no retry could succeed.
  const tooLarge =
    (exhausted || code === 'OUT_OF_RANGE') && askedMs === undefined && OVERSIZED.test(text);
  const retryable = !tooLarge && (RETRYABLE.includes(code) || (exhausted && askedMs !== undefined));
  return { code, text, tooLarge, retryable, retryAfterMs: pauseOf(askedMs) };
}

export function grpcMessage({ body }: WireReply): Buffer {
  const message = body.subarray(PREFIX_BYTES);
  return body[0] ? unzipped(message) : message;
}

export function grpcAnswer(reply: WireReply, speaker: Speaker): Attempt {
  const status = grpcStatus(reply);
  if (!status) return reply.status < 300 ? notOtlp(reply, speaker) : httpAnswer(reply, speaker);
  const { code, text, tooLarge } = status;
  if (code === 'OK') return accepted(protobufResponse(grpcMessage(reply)) ?? {}, speaker);
  const answer = answeredWith(`gRPC status ${code}`, speaker);
  const problem = answer + said(text, speaker);
  if (tooLarge || code === 'INVALID_ARGUMENT') return { status: 'refused', problem, tooLarge };
  if (status.retryable) return busy(problem, status.retryAfterMs);
  return rejected(
    answer,
    text,
    speaker,
    code === 'UNAUTHENTICATED' || code === 'PERMISSION_DENIED',
  );
}

/** Reads the delay of the `RetryInfo` among a status's details, if there is one. */
function retryDelayMs(base64: string): number | undefined {
  try {
    const { details } = decode<RpcStatus>(RPC_STATUS, Buffer.from(base64, 'base64'));
    const detail = details.find(({ typeUrl }) => typeUrl?.endsWith('/google.rpc.RetryInfo'));
    if (!detail) return undefined;
    const { retryDelay } = decode<RetryInfo>(RETRY_INFO, Buffer.from(detail.value ?? '', 'base64'));
    return Number(retryDelay?.seconds ?? 0) * 1000 + Number(retryDelay?.nanos ?? 0) / 1e6;
  } catch {
    return undefined;
  }
}
