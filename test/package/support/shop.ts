import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, until, type Jaeger, type Trace } from '../../backends/index.js';
import { read } from '../../docs/support/pages.js';
import type { Folder } from './setup.js';

/** The two lines of a web framework's guide: the packages to install, and the command to start. */
export function guideCommands(guide: string): { packages: string[]; command: string } {
  const [install, command] = read(`docs/guides/${guide}.md`).blocks[0]!.text.split('\n');
  const pinned = (name: string) => `${name}@${VERSIONS[name.split('-').at(-1)!]}`;
  return { packages: install!.split(' ').slice(2).map(pinned), command: command! };
}

const VERSIONS: Record<string, string> = { http: '0.223.2', express: '0.71.1', undici: '0.33.0' };

const stops: (() => void)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));

/** Starts a guide's shop with a shell's command, beside a stock service that answers when told to. */
export async function startShop(app: Folder, command: string, jaeger: Jaeger) {
  const waiting: ServerResponse[] = [];
  const stock = createServer((_, response) => void waiting.push(response));
  await once(stock.listen(0, '127.0.0.1'), 'listening');
  stops.push(() => stock.close().closeAllConnections());
  const [port, metricsPort] = [await freePort(), await freePort()];
  const running = app.start(['sh', '-c', `exec env ${command}`], {
    OTEL_EXPORTER_OTLP_ENDPOINT: jaeger.otlpUrl,
    OTEL_EXPORTER_PROMETHEUS_PORT: String(metricsPort),
    STOCK_URL: `http://127.0.0.1:${(stock.address() as AddressInfo).port}`,
    PORT: String(port),
  });
  await running.printed(/Listening/);

  /** Resolves once the order's run is waiting for the stock service. */
  async function order(id: number) {
    const traceId = randomBytes(16).toString('hex');
    const answer = fetch(`http://127.0.0.1:${port}/orders/${id}`, {
      method: 'POST',
      headers: { traceparent: `00-${traceId}-00f067aa0ba902b7-01` },
    }).then((response) => response.text(), String);
    const call = await until(() => waiting.shift(), { what: 'the call to the stock service' });
    return { traceId, answer, call };
  }

  return {
    order,
    scrape: async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text(),
    terminate: () => (process.kill(running.pid!, 'SIGTERM'), running.ended),
  };
}

export type Shop = Awaited<ReturnType<typeof startShop>>;

/**
 * Sends SIGTERM while three orders are under way, and checks that each is answered. It gives how the
 * process ended, and each order's trace id.
 */
export async function terminateDuringOrders(shop: Shop) {
  const orders = [await shop.order(1), await shop.order(2), await shop.order(3)];
  const ending = shop.terminate();
  // A process that did not wait for its runs would be gone by then.
  await sleep(500);
  for (const { call } of orders) call.end();
  expect(await Promise.all(orders.map(({ answer }) => answer))).toEqual(
    ['1', '2', '3'].map((placed) => JSON.stringify({ placed })),
  );
  return { ended: await ending, traceIds: orders.map(({ traceId }) => traceId) };
}

/** The kind and name of a client span and of all spans above it, from the root down. */
export function pathToCall({ spans }: Trace): string[] {
  const path = [];
  for (let span = spans.find(({ kind }) => kind === 'client'); span; span = span.parent)
    path.unshift(`${span.kind} ${span.name}`);
  return path;
}
