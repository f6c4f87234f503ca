// Explains a request that got no reply, from the error of its connection.
import { envString, withoutLogin } from '../../common/node/index.js';
import { hostOf, portOf, reasonOf } from '../../recorder/otlp/index.js';
import { problem, type Result } from './finding.js';
import type { Outcome } from './send.js';
import { quoted, variableOf, type Target } from './target.js';

/** What Node adds to the errors of a connection, a name lookup, a tunnel or a certificate. */
interface ConnectionError extends NodeJS.ErrnoException {
  errors?: ConnectionError[];
  hostname?: string;
  port?: number;
}

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_(UNTRUSTED|SIGNATURE)|INVALID_CA/;
/** The alerts with which a server refuses a client that has no certificate, or the wrong one. */
const CLIENT_REFUSED = /alert (certificate|bad certificate|unknown ca|handshake failure)/;

export function explainNoReply(
  target: Target,
  outcome: Exclude<Outcome, { kind: 'reply' }>,
): Result {
  const { exchange } = outcome;
  const { address, request, proxy } = exchange;
  const endpoint = variableOf(target, 'ENDPOINT');
  const route = routeHint(target, proxy);
  if (outcome.kind === 'silence') {
    return problem(
      'no-answer',
      `${address} did not answer in ${outcome.waitedMs} ms.`,
      `Check that the backend is healthy, that no firewall drops the traffic, and that ${endpoint} names the backend.${route}`,
    );
  }
  // A name with several addresses fails with an error for each.
  const { errors = [outcome.error] } = outcome.error as ConnectionError;
  const error: ConnectionError = errors.find(({ code }) => code === 'ECONNREFUSED') ?? errors[0]!;
  const { code = '', message } = error;
  const reason = quoted(withoutLogin(reasonOf(error)), exchange);

  if (proxy && isProxyFault(error, proxy)) return proxyProblem(target, proxy, reason);
  if (code === 'ECONNREFUSED' || (code === 'ENOENT' && target.config.socketPath)) {
    const unset = envString(endpoint) ? '' : ` That is the default, as ${endpoint} is not set.`;
    const local = /^(localhost|127\.|::1$)/.test(hostOf(request.url)) && !target.config.socketPath;
    return problem(
      'closed-port',
      `Nothing listens at ${address}.${unset}`,
      `Start the backend, or set ${endpoint} to its address.${local ? ' In a container, localhost is the container itself.' : ''}`,
    );
  }
  if (code === 'ENOTFOUND' || code.startsWith('EAI_')) {
    return problem(
      'unknown-host',
      `The host name of ${address} cannot be resolved (${code}).`,
      `Correct the name in ${endpoint}. A container's or a service's name resolves only inside its own network.${route}`,
    );
  }
  return (
    certificateProblem(target, address, code, message, reason) ??
    problem(
      'unreachable',
      `The connection to ${address} failed: ${reason}.`,
      `Check the network, and that ${endpoint} names the backend's OTLP port.${route}`,
    )
  );
}

function isProxyFault({ code, message, hostname, port }: ConnectionError, proxy: URL): boolean {
  if (code?.startsWith('ERR_PROXY') || message.startsWith('the proxy ')) return true;
  return hostname === hostOf(proxy) || port === portOf(proxy);
}

export function proxyProblem({ config }: Target, proxy: URL, reason: string): Result {
  const [variables, exempt] = config.grpc
    ? ['grpc_proxy, https_proxy or http_proxy', 'no_proxy']
    : [config.url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY', 'NO_PROXY'];
  return problem(
    'proxy',
    `The proxy ${proxy.host} does not pass the request on to ${config.address}: ${reason}.`,
    `Check the address, user name and password in ${variables}, or list the backend in ${exempt}.`,
  );
}

/** A sentence on the part that a proxy may play, with a space before it, or nothing. */
function routeHint({ config }: Target, proxy: URL | undefined): string {
  if (proxy) return ` Requests go through the proxy ${proxy.host}, unless NO_PROXY exempts them.`;
  const scheme = config.url.protocol.slice(0, -1);
  const unused = [`${scheme}_proxy`, `${scheme.toUpperCase()}_PROXY`].find(envString);
  if (!unused || config.grpc) return '';
  return ` ${unused} is set but not used: that takes NODE_USE_ENV_PROXY=1, on Node 22.21, 24.5 or later.`;
}

function certificateProblem(
  target: Target,
  address: string,
  code: string,
  message: string,
  reason: string,
): Result | undefined {
  const name = (suffix: string): string => variableOf(target, suffix);
  if (code === 'CERT_HAS_EXPIRED' || code === 'CERT_NOT_YET_VALID') {
    return problem(
      'certificate-expired',
      `The certificate of ${address} ${code === 'CERT_HAS_EXPIRED' ? 'has expired' : 'is not valid yet'}.`,
      "Renew the backend's certificate, or correct this machine's clock.",
    );
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return problem(
      'certificate-name',
      `The certificate of ${address} is for another name: ${reason}.`,
      `Use one of the certificate's names in ${name('ENDPOINT')}, or add this name to the certificate.`,
    );
  }
  if (UNTRUSTED.test(code)) {
    return problem(
      'certificate-untrusted',
      `The certificate of ${address} is not from an authority that is trusted here (${code}).`,
      `Set ${name('CERTIFICATE')} to a PEM file with that authority's certificate.`,
    );
  }
  if (!CLIENT_REFUSED.test(message)) return undefined;
  const fault = target.config.tls.cert
    ? 'refuses the client certificate'
    : 'ends the TLS handshake, as a server does that wants a client certificate';
  return problem(
    'client-certificate',
    `${address} ${fault}.`,
    `Set ${name('CLIENT_CERTIFICATE')} and ${name('CLIENT_KEY')} to a pair that the backend accepts.`,
  );
}
