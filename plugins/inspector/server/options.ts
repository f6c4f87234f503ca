import { isIPv6 } from 'node:net';
import { resolve } from 'node:path';
import { isPort, optionalFunction, refuse, requireOptions } from '../../common/index.js';
import { isLoopback } from './guard.js';

/** Options of `inspector()`, and of `observe()` as its `inspector` option. */
export interface InspectorOptions {
  /** The port of the page. Default 9465. 0 picks a free port. */
  port?: number;
  /** The address to bind. Default `127.0.0.1`. An address that is not loopback needs a `token`. */
  host?: string;
  /** A secret of 16 or more letters, digits, `-`, `_`, `.` or `~` that every request must carry. */
  token?: string;
  /** More host names under which browsers may reach the page, such as that of a proxy. */
  allowedHosts?: readonly string[];
  /** The service's name, for the page's title and the downloaded traces. */
  serviceName?: string;
  /** The address of Jaeger's UI, such as `http://localhost:16686`. Each run then links to it. */
  jaegerUrl?: string;
  /** Keeps a short, redacted preview of each hop's payload. Default false: no payload is read. */
  payloads?: boolean;
  /** Rewrites error text, source lines, attributes and previews before they are shown. */
  redact?: (text: string, key: string) => string;
  /**
   * The only folder whose source lines are shown, or false to show none. By default, the working
   * directory.
   */
  projectRoot?: string | false;
  /** Keeps the process alive until `close()`. Default false: a finished script exits. */
  keepProcessAlive?: boolean;
}

type Defaulted = 'port' | 'host' | 'allowedHosts' | 'serviceName' | 'projectRoot';

export type Settings = InspectorOptions & Required<Pick<InspectorOptions, Defaulted>>;

export function resolveOptions(options: InspectorOptions): Settings {
  requireOptions('inspector', options, [
    'port',
    'host',
    'token',
    'allowedHosts',
    'serviceName',
    'jaegerUrl',
    'payloads',
    'redact',
    'projectRoot',
    'keepProcessAlive',
  ]);
  const { port = 9465, host = '127.0.0.1', token, allowedHosts = [], jaegerUrl } = options;
  const { serviceName = 'unknown_service', projectRoot = process.cwd() } = options;
  if (!isPort(port)) {
    refuse('inspector: port', 'an integer from 0 to 65535', port);
  }
  if (!isText(host)) refuse('inspector: host', 'a host name or an address', host);
  if (token !== undefined && !(isText(token) && /^[\w.~-]{16,}$/.test(token))) {
    // `refuse` is not used here, because it would print the secret.
    throw new TypeError('inspector: token must be 16 or more letters, digits, -, _, . or ~.');
  }
  if (!token && !isLoopback(host)) {
    refuse('inspector: host', 'a loopback address unless a token is given', host);
  }
  if (!Array.isArray(allowedHosts) || !allowedHosts.every(isHostName)) {
    refuse(
      'inspector: allowedHosts',
      'an array of host names, without scheme or port',
      allowedHosts,
    );
  }
  if (!isText(serviceName)) refuse('inspector: serviceName', 'a name', serviceName);
  if (jaegerUrl !== undefined && !(/^https?:\/\//i.test(jaegerUrl) && URL.canParse(jaegerUrl))) {
    refuse('inspector: jaegerUrl', 'an http or https address', jaegerUrl);
  }
  if (projectRoot !== false && !isText(projectRoot)) {
    refuse('inspector: projectRoot', 'a folder or false', projectRoot);
  }
  for (const name of ['payloads', 'keepProcessAlive'] as const) {
    const value = options[name] ?? false;
    if (typeof value !== 'boolean') refuse(`inspector: ${name}`, 'true or false', value);
  }
  optionalFunction('inspector: redact', options.redact);
  return {
    ...options,
    port,
    host,
    allowedHosts,
    serviceName,
    jaegerUrl: jaegerUrl && String(jaegerUrl).replace(/\/+$/, ''),
    projectRoot: projectRoot && resolve(projectRoot),
  };
}

function isHostName(value: unknown): boolean {
  return isText(value) && (/^[\w.-]+$/.test(value) || isIPv6(value));
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}
