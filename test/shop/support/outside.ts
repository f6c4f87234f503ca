import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { startShop } from './process.js';

export interface Call {
  /** `charge`, or `ship` and the item. */
  kind: string;
  orderId: string;
  card?: string;
  pid: number;
}

/**
 * The world outside the shops. It records their charges and shipments, so the record outlives each
 * process. A call that `hold` picks keeps its order in flight until `release`.
 */
export async function startOutside() {
  const answers: (() => void)[] = [];
  const server = createServer(async (request, response) => {
    const call = (await json(request)) as Call;
    outside.calls.push(call);
    if (!outside.hold(call)) return void response.end();
    outside.held.push(call);
    answers.push(() => response.end());
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const OUTSIDE_URL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const outside = {
    calls: [] as Call[],
    held: [] as Call[],
    hold: (_call: Call): boolean => false,
    release(): void {
      outside.hold = () => false;
      outside.held = [];
      for (const answer of answers.splice(0)) answer();
    },
    startShop: (env: Record<string, string>) =>
      startShop({ ...env, INSPECTOR_PORT: 'off', OUTSIDE_URL }, [
        '--import',
        './test/shop/fixtures/report-calls.ts',
        '--import',
        './test/shop/fixtures/no-exit-delivery.ts',
      ]),
    close: () => void server.close().closeAllConnections(),
  };
  return outside;
}
