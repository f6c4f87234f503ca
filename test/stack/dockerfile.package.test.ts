// Follows the Dockerfile in an empty folder, with this machine's Node in place of the image's.
import { execFileSync, execSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, relative } from 'node:path';
import { root } from '../backends/programs.js';
import { freePort, until } from '../backends/wait.js';
import { services, text } from './support/compose.js';

const app = mkdtempSync(join(tmpdir(), 'synaptrace-image-'));
afterAll(() => rmSync(app, { recursive: true, force: true }));

const lines = (path: string) => text(path).match(/^[^#\n].*/gm)!;
const ignored = lines('.dockerignore').map((pattern) => {
  const body = pattern.replaceAll('.', '\\.').replace(/\*\*\/|\*/g, (star) => {
    return star === '*' ? '[^/]*' : '(.*/)?';
  });
  return new RegExp(`^${body}$`);
});
const filter = (path: string) => !ignored.some((pattern) => pattern.test(relative(root, path)));
// An image has none of the variables that npm and the tests set.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_(ENV|OPTIONS)|OTEL_)/.test(name)),
);

test("the Dockerfile's steps give a shop that passes its health check, and stops on SIGTERM", async () => {
  let command: string[] = [];
  for (const line of lines('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    if (instruction === 'COPY') {
      const target = words.pop()!;
      for (const source of words) {
        const inside = target.endsWith('/') && statSync(join(root, source)).isFile();
        const to = join(app, target, inside ? basename(source) : '');
        cpSync(join(root, source), to, { recursive: true, filter });
      }
    } else if (instruction === 'RUN') execSync(words.join(' '), { cwd: app, env, stdio: 'pipe' });
    else if (instruction === 'CMD') command = JSON.parse(words.join(' '));
    else expect(['FROM', 'WORKDIR', 'USER', 'EXPOSE']).toContain(instruction);
  }

  // The compose file's environment, but on loopback and free ports, and with no Jaeger.
  const [port, metricsPort] = [await freePort(), await freePort()];
  const shop = spawn(command[0], command.slice(1), {
    cwd: app,
    env: {
      ...env,
      ...services.shop.environment,
      SHOP_HOST: '127.0.0.1',
      SHOP_PORT: `${port}`,
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: `${metricsPort}`,
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}`,
      OTEL_TRACES_EXPORTER: 'none',
    },
  });
  let output = '';
  for (const stream of [shop.stdout, shop.stderr]) stream.on('data', (text) => (output += text));
  const closed = once(shop, 'close');
  const [, probe, ...args] = services.shop.healthcheck.test.map((word) =>
    word.replace(':8080', `:${port}`),
  );
  try {
    await until(() => shop.exitCode !== null || output.includes('Ready.'), { timeoutMs: 120_000 });
    expect(output).toContain('Ready.');
    execFileSync(probe, args);
    await until(async () => {
      const scrape = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
      return /^cns_stimulations_total\S* [1-9]/m.test(scrape);
    });
  } finally {
    shop.kill('SIGTERM');
  }
  expect(await closed).toEqual([0, null]);
  expect(spawnSync(probe, args).status).toBe(1);
}, 900_000);
