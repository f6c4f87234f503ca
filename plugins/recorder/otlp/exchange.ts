// Decides what one attempt sends, and what its replies mean. It does no I/O, so it also serves a
// process that is ending.
import { withoutLogin } from '../../common/node/index.js';
import { SCOPE } from '../../spans/index.js';
import { CHECK_ENDPOINT, answeredWith, httpAnswer, type Speaker } from './answer.js';
import { reasonOf, type Attempt } from './attempt.js';
import type { OtlpConfig } from './config.js';
import { grpcAnswer, grpcHeaders, grpcPrefix } from './grpc.js';
import { nodeProxyFor } from './proxy.js';
import { printable, quote, withoutSecrets } from './secrets.js';
import type { WireReply, WireRequest } from './transport.js';
import { httpUrl } from './url.js';

const MAX_REDIRECTS = 5;
/** The request size that common proxies allow. Only a batch with an oversized span exceeds it. */
const USUAL_LIMIT_BYTES = 2 ** 20;

function proxyOf(config: OtlpConfig, target: URL): URL | undefined {
  return config.grpc ? config.proxy : nodeProxyFor(target);
}

/** Masks the credentials of the endpoint, the headers and the proxy to `target` in a text. */
export function masked(text: string, config: OtlpConfig, target = config.url): string {
  const rest = withoutSecrets(text, config.url, config.headers);
  const proxy = proxyOf(config, target);
  return proxy ? withoutSecrets(rest, proxy, {}) : rest;
}

/** One attempt to send a message: a request, and one more for each redirect that is followed. */
export class Exchange implements Speaker {
  /** The request to send next. */
  request: WireRequest;
  #redirects = 0;
  /** Whether a redirect has led to another origin. No later request carries the credentials. */
  #abroad = false;

  /** `body` is the message, already compressed if the configuration asks for that. */
  constructor(
    private readonly config: OtlpConfig,
    private readonly body: Uint8Array,
  ) {
    this.request = this.#requestTo(config.url);
  }

  get address(): string {
    const { address } = this.config;
    if (!this.#redirects) return address;
    return `${address} (redirected to ${this.#masked(printable(this.request.url))})`;
  }

  quote(text: string): string {
    return quote(this.#masked(text));
  }

  /** Returns the attempt's result, or nothing if `request` is now another, which is to be sent. */
  answered(reply: WireReply): Attempt | undefined {
    const { status } = reply;
    if (status >= 300 && status <= 399) return this.#redirect(reply);
    if (this.config.grpc) return grpcAnswer(reply, this);
    if (status === 407 && this.proxy) {
      const problem = `The proxy ${this.proxy.host} answered an export of traces to ${this.address} with HTTP 407. Check the user name and password in HTTP_PROXY.`;
      return { status: 'misdirected', problem };
    }
    if (this.#abroad && (status === 401 || status === 403))
      return this.#misdirected(
        `HTTP ${status}`,
        'Credentials never follow a redirect to another origin.',
      );
    return httpAnswer(reply, this);
  }

  /** Returns the result of an attempt whose request got no reply. */
  failed(error: unknown): Attempt {
    const { code } = Object(error) as NodeJS.ErrnoException;
    const size = this.body.length;
    const reset = code === 'ECONNRESET' || code === 'EPIPE';
    // Some servers refuse a large request by closing the connection. Retrying that request would
    // hold up all later ones.
    if (size > USUAL_LIMIT_BYTES && reset) {
      const problem = `${this.address} closed the connection at an export of ${size} bytes.`;
      return { status: 'refused', problem, tooLarge: true };
    }
    const hint = code === 'ERR_HTTP2_ERROR' ? ', as from a port that does not serve gRPC' : '';
    const proxy = this.config.grpc ? undefined : this.proxy;
    const route = proxy
      ? ` Node is told to use the proxy ${proxy.host}, unless NO_PROXY lists the collector.`
      : '';
    return {
      status: 'unreachable',
      reset,
      problem: `Cannot send traces to ${this.address} (${withoutLogin(reasonOf(error)).trim()}${hint}).${route} ${CHECK_ENDPOINT}`,
    };
  }

  /** The proxy that the present request may go through. */
  get proxy(): URL | undefined {
    return proxyOf(this.config, this.request.url);
  }

  #redirect({ status, headers: { location } }: WireReply): Attempt | undefined {
    const from = this.request.url;
    const to = location ? httpUrl(location, from) : undefined;
    if (!to) return this.#misdirected(`HTTP ${status}`, 'It names no usable Location.');
    const obstacle = this.#obstacle(status, from, to);
    if (obstacle) {
      const redirect = `a redirect (HTTP ${status}) to ${this.#masked(printable(to))}`;
      return this.#misdirected(redirect, `It is not followed, because ${obstacle}.`);
    }
    this.#redirects++;
    this.#abroad ||= to.origin !== from.origin;
    to.username = this.#abroad ? '' : from.username;
    to.password = this.#abroad ? '' : from.password;
    this.request = this.#requestTo(to);
    return undefined;
  }

  #obstacle(status: number, from: URL, to: URL): string | undefined {
    if (this.config.grpc) return 'gRPC has no redirects';
    if (status !== 307 && status !== 308) return 'only 307 and 308 ask for the same POST again';
    if (from.protocol === 'https:' && to.protocol === 'http:') return 'it leads from https to http';
    if (this.#redirects === MAX_REDIRECTS) return `${MAX_REDIRECTS} came before it, as in a loop`;
    return undefined;
  }

  #misdirected(answer: string, reason: string): Attempt {
    const problem = `${answeredWith(answer, this)} ${reason} ${CHECK_ENDPOINT}`;
    return { status: 'misdirected', problem };
  }

  #masked(text: string): string {
    return masked(text, this.config, this.request.url);
  }

  #requestTo(url: URL): WireRequest {
    const { config, body } = this;
    const { grpc, json, gzip } = config;
    // Any of the configured headers may be a credential.
    const headers = {
      'User-Agent': `${SCOPE.name}/${SCOPE.version}`,
      ...(!this.#abroad && config.headers),
      'Content-Type': `application/${grpc ? 'grpc' : json ? 'json' : 'x-protobuf'}`,
    };
    const tls = this.#abroad ? { ca: config.tls.ca } : config.tls;
    if (grpc)
      return {
        url,
        tls,
        headers: grpcHeaders(headers, config),
        body: [grpcPrefix(body, gzip), body],
      };
    const about = {
      'Content-Length': String(body.length),
      ...(gzip && { 'Content-Encoding': 'gzip' }),
    };
    return { url, tls, headers: { ...headers, ...about }, body: [body] };
  }
}
