// Explains a reply. The exporter has judged whether the message was taken, and this names the cause.
import { unescape } from 'node:querystring';
import { unzipped, type WireReply } from '../../recorder/otlp/index.js';
import { note, problem, type Result } from './finding.js';
import { proxyProblem } from './no-reply.js';
import { masked } from './secrets.js';
import type { Outcome } from './send.js';
import { quoted, variableOf, type Target } from './target.js';

const GRPC_REFUSED = { 7: 'PERMISSION_DENIED', 16: 'UNAUTHENTICATED' } as Record<string, string>;
const GRPC_UNIMPLEMENTED = '12';
/** In JSON, each signal has its own name for the count, and the exporter knows that of spans. */
const REJECTED_RECORDS = /"rejectedLogRecords"\s*:\s*"?[1-9]/;

function textOf({ headers, body }: WireReply): string {
  if ('grpc-status' in headers) return unescape(String(headers['grpc-message'] ?? ''));
  return (headers['content-encoding'] === 'gzip' ? unzipped(body) : body).toString();
}

/** Returns nothing if the backend took the message without a remark. */
export function explainReply(
  target: Target,
  { exchange, reply, attempt }: Extract<Outcome, { kind: 'reply' }>,
): Result | undefined {
  const { signal, config } = target;
  const { address } = exchange;
  const { status } = reply;
  const [endpoint, headers] = [variableOf(target, 'ENDPOINT'), variableOf(target, 'HEADERS')];
  const grpcStatus = reply.headers['grpc-status']?.toString();
  const text = textOf(reply);
  const isPage = /^\s*</.test(text);
  const title = /<title[^<>]*>([^<]*)/i.exec(text)?.[1] ?? '';
  const words = quoted(isPage ? title : text, exchange);
  const said = words && ` ${isPage ? 'Its page is titled' : 'It said:'} ${words}`;
  const answer = grpcStatus ? `gRPC status ${Number(grpcStatus)}` : `HTTP ${status}`;
  const usePort = `Name the backend's OTLP port, usually ${config.grpc ? 4317 : 4318}, in ${endpoint}.`;

  if (attempt.status === 'sent') {
    const rejected = attempt.rejected || REJECTED_RECORDS.test(text);
    if (!attempt.problem && !rejected) return undefined;
    const remark = / It said: (".*")$/.exec(attempt.problem ?? '')?.[1];
    const why = remark ? ` It said: ${masked(remark)}` : '';
    if (rejected) {
      const message = `${address} accepts the request, but rejects what is in it.${why}`;
      return problem('partly-rejected', message, "Fix the reason, or look in the backend's log.");
    }
    if (remark)
      return note(
        'accepted-with-warning',
        `${address} takes ${signal}, with a warning.${why}`,
        'Follow that warning.',
      );
    return note(
      'not-confirmed',
      `${address} answers with a word in place of an OTLP answer, as a health check does.${said}`,
      `None is needed if ${signal} arrive. If they do not, correct ${endpoint}.`,
    );
  }
  const proxy = config.grpc ? undefined : exchange.proxy;
  if (status === 407 && proxy) return proxyProblem(target, proxy, answer);
  if (status >= 300 && status <= 399) {
    // A login page's query can hold a token.
    const to = quoted(
      reply.headers.location?.replace(/[?#].*|(?<=\/\/)[^/]*@/g, '') ?? '',
      exchange,
    );
    return problem(
      'redirect',
      `${address} answers with a redirect (${answer}) that the exporter does not follow.${to && ` It leads to ${to}.`}`,
      `If that is a login page, put the backend's key in ${headers}. Otherwise put the new address in ${endpoint}.`,
    );
  }
  const refusal = grpcStatus ? GRPC_REFUSED[grpcStatus] : [401, 403].includes(status) && answer;
  if (refusal) {
    if (attempt.status === 'misdirected') {
      const message = `${address} wants credentials, which never follow a redirect to another origin.`;
      return problem('redirect', message, `Put the new address in ${endpoint}.`);
    }
    const sent = Object.keys(config.headers).length || config.url.username;
    return problem(
      'refused-key',
      `${address} ${sent ? 'refuses the credentials' : 'wants credentials, and no header is set'} (${refusal}).${said}`,
      `Put a valid key in ${headers}, as name=value under the name that the backend documents, such as "authorization=Bearer%20<key>".`,
    );
  }
  if (grpcStatus === GRPC_UNIMPLEMENTED || (!config.grpc && [404, 405].includes(status))) {
    return problem(
      grpcStatus ? 'not-served' : 'wrong-path',
      `${address} takes no ${signal}${grpcStatus ? '' : ' at that path'} (${answer}).${said}`,
      pathRemedy(target),
    );
  }
  if (attempt.status === 'misdirected') {
    return problem(
      'web-page',
      `${address} answers with a web page, so it is no OTLP endpoint, or it needs a login.${said}`,
      `${usePort} For a login, put the backend's key in ${headers}.`,
    );
  }
  if (attempt.status === 'export_failed')
    return problem(
      'not-otlp',
      `${address} answers with something that is not OTLP.${said}`,
      usePort,
    );
  if (attempt.status === 'busy') {
    const through = proxy ? ` The answer may be that of the proxy ${proxy.host}.` : '';
    return problem(
      'busy',
      `${address} is overloaded, or the backend behind it is down (${answer}).${said}`,
      `Restore the backend, or raise its rate limit. Exports are retried meanwhile.${through}`,
    );
  }
  return problem(
    'rejected',
    `${address} rejects the request (${answer}).${said}`,
    `Look in the backend's log. It may not take the encoding that ${variableOf(target, 'PROTOCOL')} and ${variableOf(target, 'COMPRESSION')} choose.`,
  );
}

function pathRemedy(target: Target): string {
  const { signal, config } = target;
  const name = signal.toUpperCase();
  const [endpoint, own] = [variableOf(target, 'ENDPOINT'), `OTEL_EXPORTER_OTLP_${name}_ENDPOINT`];
  const elsewhere =
    signal === 'traces'
      ? ''
      : ` If this backend takes no ${signal}, name another in ${own}, or set OTEL_${name}_EXPORTER=none.`;
  if (config.grpc) return `Turn on the backend's OTLP receiver for ${signal}.${elsewhere}`;
  if (endpoint === own)
    return `${own} is used as it is, so give it the whole path, which usually ends in /v1/${signal}.${elsewhere}`;
  return `Correct the path in ${endpoint}, to which /v1/${signal} is appended.${elsewhere}`;
}
