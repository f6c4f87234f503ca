import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { Redis } from 'ioredis';
import {
  describeWith,
  launchChromium,
  startAlertmanager,
  startJaeger,
  startPrometheus,
  startRedis,
} from './index.js';
import { root } from './programs.js';

/** The local addresses, in the kernel's hex, of a process's listening TCP and bound UDP sockets. */
function listeners(pid: number): string[] {
  const open = readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return []; // closed since the listing
    }
  });
  return readdirSync(`/proc/${pid}/net`)
    .filter((table) => /^(tcp|udp)6?$/.test(table))
    .flatMap((table) => readFileSync(`/proc/${pid}/net/${table}`, 'utf8').split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => ['0A', '07'].includes(row[3]) && open.includes(`socket:[${row[9]}]`))
    .map((row) => row[1].split(':')[0]);
}

const nativeOnLinux =
  process.platform === 'linux' && process.env.BACKENDS !== 'docker' ? test : test.skip;

for (const [backend, start] of [
  ['jaeger', startJaeger],
  ['prometheus', startPrometheus],
  ['prometheus3', () => startPrometheus({ v3: true })],
  ['alertmanager', startAlertmanager],
  ['redis', startRedis],
] as const) {
  describeWith([backend], backend, () => {
    nativeOnLinux('listens on 127.0.0.1 and nowhere else', async () => {
      const server = await start();
      expect(new Set(listeners(server.pid()!))).toEqual(new Set(['0100007F']));
    });
  });
}

describeWith(['redis'], 'a restarted Redis', () => {
  test.each([
    [true, 'kept'],
    [false, null],
  ])('with appendOnly %s gives back %s', async (appendOnly, expected) => {
    const redis = await startRedis({ appendOnly });
    const before = new Redis(redis.connection);
    await before.set('key', 'kept').finally(() => before.disconnect());
    await redis.restart();
    const after = new Redis(redis.connection);
    expect(await after.get('key').finally(() => after.disconnect())).toBe(expected);
  });
});

describeWith(['chromium'], 'chromium', () => {
  test('runs a page', async () => {
    const browser = await launchChromium();
    try {
      expect(await (await browser.newPage()).evaluate('6 * 7')).toBe(42);
    } finally {
      await browser.close();
    }
  }, 60_000);
});

describe('with no backend at hand', () => {
  const run = (env: object) =>
    spawnSync(
      process.execPath,
      ['node_modules/jest/bin/jest.js', 'test/backends', '-t', 'a restarted Redis'],
      { cwd: root, encoding: 'utf8', env: { PATH: '', JAEGER_BIN: 'unused', ...env } },
    );

  test('the tests pass, and say what they left out and how to get it', () => {
    const { status, stderr } = run({});
    expect(stderr).toContain('test/backends/backends.test.ts: a restarted Redis');
    expect(stderr).toContain('redis: install the package redis-server, or set REDIS_BIN');
    expect(status).toBe(0);
  }, 90_000);

  test('BACKENDS=native fails', () => {
    const { status, stderr } = run({ BACKENDS: 'native' });
    expect(stderr).toContain('redis was not found');
    expect(status).toBe(1);
  }, 90_000);
});
