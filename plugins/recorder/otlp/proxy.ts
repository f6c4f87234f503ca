// gRPC clients agree on which variables name a proxy, and reach it with HTTP's CONNECT. Over HTTP,
// Node's agent does that work, and `nodeProxyFor` only names its proxy for warnings.
import type { IncomingMessage } from 'node:http';
import { BlockList, isIPv4, type Socket } from 'node:net';
import { envString, http, proxyEnvFor, warnOfVariable } from '../../common/node/index.js';
import { basicLogin, hostOf, httpUrl, portOf } from './url.js';

/** The proxy that Node is told to use for the scheme of `target`. NO_PROXY may exempt `target`. */
export function nodeProxyFor({ protocol }: URL): URL | undefined {
  const env = proxyEnvFor(protocol);
  const name = `${protocol.slice(0, -1)}_proxy`;
  return env && httpUrl(env[name] || env[name.toUpperCase()] || '');
}

/** The proxy through which the environment says to reach `target` with gRPC, if any. */
export function proxyFromEnv(target: URL): URL | undefined {
  const name = ['grpc_proxy', 'https_proxy', 'http_proxy'].find(envString);
  const exempt = (envString('no_grpc_proxy') ?? envString('no_proxy'))?.split(',');
  if (!name || exempt?.some((entry) => covers(entry.trim(), hostOf(target)))) return undefined;
  const proxy = httpUrl(envString(name)!);
  if (proxy?.protocol === 'http:') return proxy;
  warnOfVariable(name, 'is no address that starts with http://, and is ignored for gRPC.');
  return undefined;
}

/** An entry is the end of a host's name, or a range of IPv4 addresses such as `10.0.0.0/8`. */
function covers(entry: string, host: string): boolean {
  const [, network = '', bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (!isIPv4(network) || Number(bits) > 32) return host.endsWith(entry);
  const range = new BlockList();
  range.addSubnet(network, Number(bits));
  return isIPv4(host) && range.check(host);
}

/** The path and headers of the CONNECT request for `target`. */
export function tunnelRequest(
  proxy: URL,
  target: URL,
): { path: string; headers: Record<string, string> } {
  const path = `${target.hostname}:${portOf(target)}`;
  const login = basicLogin(proxy);
  const headers = { Host: path, ...(login && { 'Proxy-Authorization': `Basic ${login}` }) };
  return { path, headers };
}

/** Asks the proxy at the other end of `socket` to connect it to `target`. */
export function tunnel(socket: Socket, proxy: URL, target: URL): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (reason: string): void => reject(new Error(`the proxy ${proxy.host}: ${reason}`));
    http
      .request({
        method: 'CONNECT',
        ...tunnelRequest(proxy, target),
        createConnection: () => socket,
      })
      .on('error', (error: NodeJS.ErrnoException) => fail(error.code ?? error.message))
      .on('connect', ({ statusCode }: IncomingMessage, _: Socket, head: Buffer) => {
        if (statusCode !== 200) return fail(`HTTP ${statusCode}`);
        // An HTTP/2 server speaks first, so its first bytes can arrive with the proxy's answer.
        if (head.length) socket.unshift(head);
        resolve();
      })
      .end();
  });
}
