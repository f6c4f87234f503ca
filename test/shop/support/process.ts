import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { until } from '../../backends/wait.js';

export const START_MS = 90_000;

export interface Answer {
  code: number;
  retryAfter: string | null;
  status: string;
  reason?: string;
  orderId: string;
  runId: string;
  traceId: string;
}

const launched: { stop(signal: NodeJS.Signals): Promise<unknown> }[] = [];

export async function killShops(): Promise<void> {
  await Promise.all(launched.splice(0).map((shop) => shop.stop('SIGKILL')));
}

/** Runs what `npm start` runs, on free ports and without traffic unless `env` says otherwise. */
export function launchShop(env: Record<string, string> = {}, nodeArgs: string[] = []) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(OTEL|SHOP|INSPECTOR|JAEGER|WAREHOUSE)_/.test(name),
  );
  const free = { SHOP_PORT: '0', INSPECTOR_PORT: '0', OTEL_EXPORTER_PROMETHEUS_PORT: '0' };
  const args = ['--import', 'tsx', ...nodeArgs, 'examples/shop/main.ts'];
  const child = spawn(process.execPath, args, {
    cwd: join(__dirname, '../../..'),
    env: { ...Object.fromEntries(inherited), ...free, SHOP_RATE: '0', ...env },
  });
  const shop = {
    pid: child.pid!,
    stdout: '',
    stderr: '',
    exitCode: once(child, 'close').then(([code]) => code as number | null),
    stop: (signal: NodeJS.Signals) => (child.kill(signal), shop.exitCode),
    address: (name: string) => new RegExp(`^${name}: +(\\S+)`, 'm').exec(shop.stdout)![1]!,
    async prints(pattern: RegExp): Promise<void> {
      const over = () => pattern.test(shop.stdout) || child.exitCode !== null;
      await until(over, { timeoutMs: START_MS - 5000 }).catch(() => {});
      expect(shop.stdout + shop.stderr).toMatch(pattern);
    },
    async order(order: object, headers?: Record<string, string>): Promise<Answer> {
      const request = { method: 'POST', body: JSON.stringify(order), headers };
      const response = await fetch(`${shop.address('Shop')}/orders`, request);
      const retryAfter = response.headers.get('retry-after');
      return { ...((await response.json()) as Answer), code: response.status, retryAfter };
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (shop.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (shop.stderr += text));
  launched.push(shop);
  return shop;
}

export type Shop = ReturnType<typeof launchShop>;

export async function startShop(...args: Parameters<typeof launchShop>): Promise<Shop> {
  const shop = launchShop(...args);
  await shop.prints(/^Ready\./m);
  return shop;
}

/** The sum of a metric's series that have all these labels. */
export async function scrape(shop: Shop, name: string, ...labels: string[]): Promise<number> {
  const lines = (await (await fetch(shop.address('Metrics'))).text()).split('\n');
  return lines
    .filter((line) => line.split(/[{ ]/)[0] === name && labels.every((l) => line.includes(l)))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
