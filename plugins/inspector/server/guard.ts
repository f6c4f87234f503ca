// Decides who may read the inspector. Another site that the developer has open must not. Such a
// site could call loopback directly, which shows as a foreign Origin. It could also point its own
// name at loopback, which shows as a foreign Host.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP, isIPv4 } from 'node:net';
import { hostname } from 'node:os';

export interface Access {
  readonly host: string;
  readonly token?: string;
  readonly allowedHosts: readonly string[];
}

export interface Refusal {
  readonly status: number;
  readonly message: string;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
}

/** Cookies ignore ports, so two inspectors on one machine need two names. */
export function cookieName(request: IncomingMessage): string {
  return `synaptrace_${request.socket.localPort}`;
}

/** Why the request is refused, or undefined if it is allowed. */
export function refusal(request: IncomingMessage, url: URL, access: Access): Refusal | undefined {
  const { host = '', origin, 'sec-fetch-site': site, 'sec-fetch-mode': mode } = request.headers;
  if (!knownHost(host, access)) {
    return { status: 403, message: 'This host name is not allowed. Add it to allowedHosts.' };
  }
  const foreignOrigin = origin && origin !== `http://${host}` && origin !== `https://${host}`;
  // A script or image tag sends no Origin. Following a link to the page is fine.
  const embedded = (site === 'cross-site' || site === 'same-site') && mode !== 'navigate';
  if (foreignOrigin || embedded) {
    return { status: 403, message: 'Other sites may not read the inspector.' };
  }
  const { token } = access;
  if (token && !offeredTokens(request, url).some((each) => same(each, token))) {
    return {
      status: 401,
      message: 'The inspector needs its token. Add ?token=... to the address.',
    };
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return { status: 405, message: 'The inspector is read-only.' };
  }
  return undefined;
}

/**
 * Whether the Host header is allowed. Any port passes, since a tunnel or a container changes it.
 */
function knownHost(header: string, { host, allowedHosts }: Access): boolean {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(header.toLowerCase());
  const name = match?.[1] ?? match?.[2];
  if (!name) return false;
  const is = (each: string): boolean => each.toLowerCase() === name;
  if (isLoopback(name) || allowedHosts.some(is)) return true;
  return !isLoopback(host) && (isIP(name) !== 0 || is(host) || is(hostname()));
}

function offeredTokens(request: IncomingMessage, url: URL): string[] {
  const { authorization = '', cookie = '' } = request.headers;
  return [
    url.searchParams.get('token'),
    /^Bearer (.+)$/i.exec(authorization)?.[1],
    new RegExp(`(?:^|; *)${cookieName(request)}=([^;]*)`).exec(cookie)?.[1],
  ].filter((each) => typeof each === 'string');
}

function same(a: string, b: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}
