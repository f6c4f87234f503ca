// Recognises a port that speaks something else than the exporter does: TLS or none, gRPC or HTTP.
// Such a port mostly just closes the connection, so a suspicion is tested with a second request.
import { envString } from '../../common/node/index.js';
import { problem, type Result } from './finding.js';
import { probe, type Outcome } from './send.js';
import { variableOf, type Target } from './target.js';

/** How a connection fails when the two sides do not understand each other. */
const GARBLED = /^(ECONNRESET|EPIPE|HPE_\w+|ERR_HTTP2_\w+|ERR_SSL_\w*NO_APPLICATION_PROTOCOL)$/;
/** OpenSSL's words for an answer that is not TLS. */
const NOT_TLS = /wrong version number|packet length too long|record layer failure/;
/** The errors that only a server which speaks TLS can cause. */
const TLS_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_|ALERT/;
/** What Go, nginx and others answer to plain HTTP on a port with TLS. */
const WANTS_TLS = /\b(HTTPS|TLS|SSL)\b/;

const isGrpc = (outcome: Outcome): boolean =>
  outcome.kind === 'reply' && 'grpc-status' in outcome.reply.headers;

function isSuspect(outcome: Outcome, grpc: boolean): boolean {
  if (outcome.kind !== 'reply')
    return outcome.kind === 'error' && GARBLED.test(outcome.error.code ?? '');
  const { status, body } = outcome.reply;
  const text = body.toString();
  if (status === 400 && WANTS_TLS.test(text)) return true;
  if (grpc) return !isGrpc(outcome) && [404, 405, 415].includes(status);
  // gRPC servers answer 415 or 505, Amazon's load balancer 464, and Node's HTTP/2 server 403.
  return [415, 464, 505].includes(status) || (status === 403 && text.includes('ALPN'));
}

export async function findMismatch(target: Target, outcome: Outcome): Promise<Result | undefined> {
  const { config } = target;
  const { grpc, address } = config;
  const tls = config.url.protocol === 'https:';
  const [endpoint, protocol] = [variableOf(target, 'ENDPOINT'), variableOf(target, 'PROTOCOL')];
  if (outcome.kind === 'error' && NOT_TLS.test(outcome.error.message)) {
    const implied = /^https:/i.test(envString(endpoint) ?? '')
      ? ''
      : ' Without a scheme, gRPC uses TLS.';
    return problem(
      'no-tls',
      `${address} answers without TLS, but the exporter expects TLS.${implied}`,
      `Begin ${endpoint} with http://, or name the backend's port for TLS.`,
    );
  }
  // After a redirect, the fault is not that of the configured port.
  const redirected = outcome.exchange.request.url !== config.url;
  if (config.socketPath || redirected || !isSuspect(outcome, grpc)) return undefined;

  const [withTls, other] = await Promise.all([
    tls ? undefined : probe(config, { tls: true, grpc }),
    // A probe over HTTP would go around the proxy that gRPC is told to use.
    config.proxy ? undefined : probe(config, { tls, grpc: !grpc }),
  ]);
  if (
    withTls?.kind === 'reply' ||
    (withTls?.kind === 'error' && TLS_FAULT.test(withTls.error.code ?? ''))
  ) {
    return problem(
      'needs-tls',
      `${address} expects TLS, but the exporter sends without it.`,
      `Begin ${endpoint} with https://.`,
    );
  }
  if (other?.kind !== 'reply') return undefined;
  if (!grpc && isGrpc(other)) {
    return problem(
      'grpc-port',
      `${address} is a port for gRPC, but the exporter sends OTLP over HTTP.`,
      `Name the backend's HTTP port, usually 4318, in ${endpoint}, or set ${protocol}=grpc.`,
    );
  }
  if (!grpc) return undefined;
  if (other.attempt.status === 'misdirected' && other.reply.status < 300) {
    return problem(
      'web-page',
      `${address} serves a web page, and no gRPC.`,
      `Name the backend's port for gRPC, usually 4317, in ${endpoint}.`,
    );
  }
  return problem(
    'http-port',
    `${address} is a port for HTTP, but the exporter sends OTLP over gRPC.`,
    `Name the backend's port for gRPC, usually 4317, in ${endpoint}, or set ${protocol}=http/protobuf.`,
  );
}
