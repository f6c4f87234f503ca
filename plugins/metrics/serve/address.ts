import { isPort, refuse, warn } from '../../common/index.js';

const PORT_VARIABLE = 'OTEL_EXPORTER_PROMETHEUS_PORT';
const DEFAULT_PORT = 9464;

/**
 * Where to serve `/metrics`. The options come first, then the standard variables, and then loopback
 * on port 9464.
 */
export function metricsAddress(
  owner: string,
  { metricsPort, metricsHost }: { metricsPort?: unknown; metricsHost?: unknown },
): { port: number; host: string } {
  const port = metricsPort ?? portFromEnvironment();
  const host = metricsHost ?? (process.env.OTEL_EXPORTER_PROMETHEUS_HOST?.trim() || '127.0.0.1');
  if (!isPort(port)) refuse(`${owner}: metricsPort`, 'an integer from 0 to 65535', port);
  // An empty host would bind every interface.
  if (typeof host !== 'string' || !host) refuse(`${owner}: metricsHost`, 'a host or address', host);
  return { port, host };
}

function portFromEnvironment(): number {
  const text = process.env[PORT_VARIABLE]?.trim();
  if (!text) return DEFAULT_PORT;
  if (/^\d+$/.test(text) && isPort(Number(text))) return Number(text);
  warn(
    `${PORT_VARIABLE} must be an integer from 0 to 65535, got ${JSON.stringify(text)}. Using ${DEFAULT_PORT}.`,
  );
  return DEFAULT_PORT;
}
