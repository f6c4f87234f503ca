import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { http } from '../../common/node/index.js';
import { serve } from '../../metrics/serve/index.js';
import { note, ok, problem, type Result } from './finding.js';

const SCRAPE_TIMEOUT_MS = 5000;
const OUR_METRIC = /\n(# TYPE )?cns_/;
/** The address at which a server that binds every interface is asked. */
const LOOPBACK: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '127.0.0.1' };

/** Binds the port for a moment, as the application would. */
export async function checkMetricsPort(port: number, host: string): Promise<Result> {
  const address = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  const local = /^(127\.|::1$|localhost$)/.test(host)
    ? ' Only this machine can scrape that address; OTEL_EXPORTER_PROMETHEUS_HOST sets another.'
    : '';
  try {
    await (await serve(async () => [], port, host)).close();
    const free = port ? `${address} is free for /metrics` : `/metrics gets a free port on ${host}`;
    return ok('port-free', `${free}.${local}`);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EADDRINUSE') {
      const remedy =
        code === 'EACCES'
          ? 'Set OTEL_EXPORTER_PROMETHEUS_PORT to a port above 1023.'
          : 'Set OTEL_EXPORTER_PROMETHEUS_HOST to an address of this machine, or to 0.0.0.0 for all of them.';
      return problem('cannot-listen', `/metrics cannot be served on ${address} (${code}).`, remedy);
    }
  }
  if (await servesOurMetrics(port, LOOPBACK[host] ?? host).catch(() => false)) {
    return note(
      'port-serves-metrics',
      `${address} already serves cns_* metrics, most likely those of the running application.${local}`,
      'None is needed, unless that is another process. Then give each its own OTEL_EXPORTER_PROMETHEUS_PORT.',
    );
  }
  return problem(
    'port-taken',
    `${address} is taken by a program that serves no cns_* metrics.`,
    'Stop that program, or set OTEL_EXPORTER_PROMETHEUS_PORT to a free port.',
  );
}

async function servesOurMetrics(port: number, host: string): Promise<boolean> {
  const signal = AbortSignal.timeout(SCRAPE_TIMEOUT_MS);
  // An agent of its own keeps the request away from a proxy.
  const request = http.get({ host, port, path: '/metrics', agent: new http.Agent(), signal });
  const [response] = (await once(
    request.on('error', () => {}),
    'response',
  )) as [IncomingMessage];
  // The application's own metrics can come first, so the body is searched as it arrives.
  let text = '\n';
  for await (const chunk of response.setEncoding('latin1')) {
    text = text.slice(-16) + (chunk as string);
    if (OUR_METRIC.test(text)) return true;
  }
  return false;
}
