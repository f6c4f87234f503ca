// Turns the reply to an OTLP/HTTP request into an `Attempt`. grpc.ts uses these rules too, for a
// reply that comes from a proxy and not from a gRPC server.
import { gunzipSync } from 'node:zlib';
import type { Attempt } from './attempt.js';
import { decode } from './decoder.js';
import { RESPONSE, type ResponseMessage } from './messages.js';
import type { WireReply } from './transport.js';

/** Who answered, for a warning. */
export interface Speaker {
  /** The address, with its secrets masked. */
  readonly address: string;
  /** Makes the server's text safe to print: short, on one line, in quotes and without secrets. */
  quote(text: string): string;
}

const DENIED = [401, 403, 404];
export const RETRYABLE = [429, 502, 503, 504];
/** What web frameworks answer by default, and so do backends that are built on one. */
const ACKNOWLEDGEMENT = /^(ok|accepted|created|success)\s*$/i;
const MAX_RETRY_AFTER_MS = 300_000;
const MAX_UNZIPPED_BYTES = 4 * 2 ** 20;

const CHECK_ACCESS =
  'Check the path in OTEL_EXPORTER_OTLP_ENDPOINT, and the key in OTEL_EXPORTER_OTLP_HEADERS.';
export const CHECK_ENDPOINT = 'Check the collector and OTEL_EXPORTER_OTLP_ENDPOINT.';

export function httpAnswer(reply: WireReply, speaker: Speaker): Attempt {
  const { status, headers } = reply;
  const body = headers['content-encoding'] === 'gzip' ? unzipped(reply.body) : reply.body;
  if (status >= 200 && status <= 299) {
    const message = responseIn(body, headers['content-type']);
    if (message) return accepted(message, speaker);
    // An answer that broke off cannot be read, but its status and type say that the spans arrived.
    if (reply.cutShort && /protobuf|json/.test(headers['content-type'] ?? ''))
      return accepted({}, speaker);
    if (ACKNOWLEDGEMENT.test(body.toString())) {
      const problem = `${answeredWith('a word in place of an OTLP answer', speaker)} Those spans count as exported. If they do not arrive, another service has the address.`;
      return { status: 'sent', rejected: 0, problem };
    }
    return notOtlp({ ...reply, body }, speaker);
  }
  const problem = answeredWith(`HTTP ${status}`, speaker);
  if (RETRYABLE.includes(status)) return busy(problem, retryAfterOf(headers));
  const text = body.toString();
  if (status !== 400 && status !== 413)
    return rejected(problem, text, speaker, DENIED.includes(status));
  // The Collector answers an oversized request with 400.
  const tooLarge = status === 413 || /body too large/i.test(text);
  return { status: 'refused', problem: problem + said(text, speaker), tooLarge };
}

export function answeredWith(answer: string, { address }: Speaker): string {
  return `${address} answered an export of traces with ${answer}.`;
}

/** The sentence that repeats a server's text, with a space before it. It is empty for no text. */
export function said(text: string, speaker: Speaker): string {
  const quoted = speaker.quote(text);
  return quoted && ` It said: ${quoted}`;
}

export function busy(problem: string, retryAfterMs: number | undefined): Attempt {
  return { status: 'busy', problem, retryAfterMs };
}

export function rejected(
  problem: string,
  text: string,
  speaker: Speaker,
  denied: boolean,
): Attempt {
  return {
    status: 'rejected',
    denied,
    problem: `${problem} Those spans are dropped.${said(text, speaker)}${denied ? ` ${CHECK_ACCESS}` : ''}`,
  };
}

export function accepted({ partialSuccess }: ResponseMessage, speaker: Speaker): Attempt {
  const rejected = Math.max(Math.trunc(Number(partialSuccess?.rejectedSpans)) || 0, 0);
  const text = String(partialSuccess?.errorMessage ?? '');
  if (!rejected && !text) return { status: 'sent', rejected };
  const what = rejected ? `rejected ${rejected} spans` : 'took all spans, with a warning';
  return { status: 'sent', rejected, problem: `${speaker.address} ${what}.${said(text, speaker)}` };
}

/**
 * A web page has not taken the spans, and may stand in for the backend only for a while, so they
 * are held. Any other answer may come from a careless backend that did take them. Holding the spans
 * would then send it the same batch for ever.
 */
export function notOtlp({ status, headers, body }: WireReply, speaker: Speaker): Attempt {
  const text = body.toString();
  if (/^\s*</.test(text)) {
    const title = speaker.quote(/<title[^<>]*>([^<]*)/i.exec(text)?.[1] ?? '');
    const page = title ? `a web page titled ${title}` : 'a web page';
    const problem = `${answeredWith(page, speaker)} It is no OTLP endpoint, or it needs a login. ${CHECK_ENDPOINT}`;
    return { status: 'misdirected', problem };
  }
  const type = speaker.quote(headers['content-type'] ?? '') || 'no type';
  const answer = answeredWith(
    `HTTP ${status} and a body that is no OTLP answer (${type})`,
    speaker,
  );
  const problem = `${answer} Those spans count as dropped. ${CHECK_ENDPOINT}${said(text, speaker)}`;
  return { status: 'export_failed', problem };
}

/** Reads an answer in either encoding, because some backends answer every request in the same. */
function responseIn(body: Buffer, type = ''): ResponseMessage | undefined {
  if (!body.length) return {};
  try {
    const json: unknown = JSON.parse(body.toString());
    return json && typeof json === 'object' && !Array.isArray(json) ? json : undefined;
  } catch {
    // Some short texts happen to be valid protobuf.
    return type.startsWith('text/') && body[0] !== 0x0a ? undefined : protobufResponse(body);
  }
}

export function protobufResponse(bytes: Buffer): ResponseMessage | undefined {
  try {
    return decode(RESPONSE, bytes);
  } catch {
    return undefined;
  }
}

/** Returns the bytes as they are if they cannot be unzipped. */
export function unzipped(bytes: Buffer): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_UNZIPPED_BYTES });
  } catch {
    return bytes;
  }
}

/** The pause that an answer asks for. Its Retry-After header gives seconds or a date. */
export function retryAfterOf({
  'retry-after': text = '',
}: WireReply['headers']): number | undefined {
  return pauseOf(/^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now());
}

/** The part of a backend's wish for a pause that is granted. */
export function pauseOf(askedMs = 0): number | undefined {
  return askedMs > 0 ? Math.min(askedMs, MAX_RETRY_AFTER_MS) : undefined;
}
