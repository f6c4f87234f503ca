// Node keeps the proxy that it is told to use on its global agents, whether that came from
// NODE_USE_ENV_PROXY, --use-env-proxy or `http.setGlobalProxyFromEnv()`. An agent of ours gets the
// same variables, so Node itself applies NO_PROXY and the credentials.
import type { Agent } from 'node:http';
import type * as Https from 'node:https';
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { http } from './http.js';

export type ProxyEnv = Readonly<Record<string, string | undefined>>;

const NAMES = ['http_proxy', 'HTTP_PROXY', 'https_proxy', 'HTTPS_PROXY', 'no_proxy', 'NO_PROXY'];
/** An agent reads the variables once, so a later change to `process.env` must not count. */
const copies = new WeakMap<object, ProxyEnv>();

let https: typeof Https | undefined;
const moduleOf = (protocol: string): typeof http | typeof Https =>
  protocol === 'https:'
    ? (https ??= createRequire(process.execPath)('node:https') as typeof Https)
    : http;

/**
 * The proxy variables that Node now applies to `http:` or `https:` requests, if it applies any. The
 * result is the same object until Node is told otherwise.
 */
export function proxyEnvFor(protocol: string): ProxyEnv | undefined {
  const agent = moduleOf(protocol).globalAgent as { options?: { proxyEnv?: ProxyEnv } } | undefined;
  const env = agent?.options?.proxyEnv;
  if (!env) return undefined;
  if (!copies.has(agent)) copies.set(agent, Object.fromEntries(NAMES.map((n) => [n, env[n]])));
  return copies.get(agent);
}

/**
 * Makes an agent for `http:` or `https:` that uses the proxy which Node is told to use, if any.
 *
 * Node gives an `https:` request its socket only once the proxy has opened a tunnel. Until then,
 * only the agent's `timeout` or a `destroy` of the socket that `onSocket` gets can end the request.
 * So a connection of an agent with a proxy never keeps the process alive by itself.
 */
export function agentFor(
  protocol: string,
  options: Https.AgentOptions,
  onSocket?: (socket: Socket) => void,
): Agent {
  const proxyEnv = proxyEnvFor(protocol);
  const agent: Agent = new (moduleOf(protocol).Agent)({
    ...options,
    ...(proxyEnv && { proxyEnv }),
  });
  if (!proxyEnv) return agent;
  const connect = agent.createConnection.bind(agent);
  agent.createConnection = (target, done) => {
    const socket = connect(target, (error, stream) => {
      // Some versions of Node name the proxy with its password.
      if (error) {
        error.message = withoutLogin(error.message);
        error.stack &&= withoutLogin(error.stack);
      }
      done?.(error, stream);
    }) as Socket;
    onSocket?.(socket);
    return socket.unref();
  };
  return agent;
}

/** Removes the user name and password from the addresses in a text. */
export function withoutLogin(text: string): string {
  return text.replace(/(https?:\/\/).*@/gi, '$1');
}
