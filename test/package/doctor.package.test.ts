// The `synaptrace` command as a user gets it: installed, and started by the real npx.
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { Finding } from '../../plugins/cli/doctor/index.js';
import { freePort } from '../backends/wait.js';
import { read } from '../docs/support/pages.js';
import { Backend } from '../recorder/support/backend.js';
import { Folder, onNode, tarball } from './support/setup.js';

const BIN = 'node_modules/.bin/synaptrace';
const NPX = ['npx', '--no', 'synaptrace', 'doctor'];

let app: Folder;
beforeAll(async () => {
  app = await onNode(24);
  app.write('package.json', '{}');
  await app.install(tarball);
});

async function findings(folder: Folder, env: Record<string, string>): Promise<Finding[]> {
  const { stdout } = await folder.start([...NPX, '--json'], env).ended;
  return JSON.parse(stdout).findings;
}

const problems = (all: Finding[]) => all.filter(({ level }) => level === 'problem');

test('each command on its page does what the page says', async () => {
  const backend = await Backend.start();
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint };
  const lines = read('docs/reference/doctor.md').blocks[0]!.text.split('\n');
  const outputs = [];
  for (const line of lines) outputs.push((await app.run(['sh', '-c', line], env)).stdout);

  const [text, json, help] = outputs;
  const [first, second] = backend.spans.map(({ traceId }) => traceId);
  expect(backend.spans).toHaveLength(2);
  expect(text).toContain(`The trace id is ${first}.`);
  expect(JSON.parse(json!).findings).toMatchObject([
    { code: 'no-service-name' },
    { code: 'delivered', traceId: second },
    { code: 'port-free' },
    { code: 'api-agrees' },
  ]);
  expect(help).toMatch(/^Usage: npx --no synaptrace doctor/);
});

test('npx passes its exit codes on', async () => {
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` };
  expect((await app.start(NPX, env).ended).code).toBe(1);
  expect((await app.start([...NPX, '--jsno'], env).ended).code).toBe(2);
});

test('it reads a file of variables through Node’s flag', async () => {
  app.write('.env', 'OTEL_SERVICE_NAME=from-the-file');
  const { stdout } = await app.start(['node', '--env-file=.env', BIN, 'doctor']).ended;
  expect(stdout).toContain('"from-the-file"');
});

test.each(['--import', '--require'])(
  'with %s synaptrace/register in NODE_OPTIONS, it finds the same',
  async (flag) => {
    const backend = await Backend.start();
    const all = await findings(app, {
      NODE_OPTIONS: `${flag} synaptrace/register`,
      OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint,
      OTEL_EXPORTER_PROMETHEUS_PORT: String(await freePort()),
      OTEL_SERVICE_NAME: 'shop',
      SYNAPTRACE_KEEP_RATIO: 'half',
    });
    const codes = ['bad-value', 'service-name', 'delivered', 'port-free', 'api-agrees'];
    expect(all.map(({ code }) => code)).toEqual(codes);
    expect(backend.spans).toHaveLength(1);
  },
);

test('with push on, it sends where the application does, with the same headers', async () => {
  const seen = new Set<string>();
  const server = createServer(({ url, headers }, response) => {
    seen.add(`${url} ${headers['content-type']} ${headers['x-key']}`);
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  async function requestsOf(command: string[]) {
    seen.clear();
    await app.run(command, {
      SYNAPTRACE_PUSH: 'true',
      OTEL_EXPORTER_OTLP_ENDPOINT: `${origin}/otlp/`,
      OTEL_EXPORTER_OTLP_HEADERS: 'x-key=all',
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${origin}/own`,
      OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_LOGS_HEADERS: 'x-key=logs',
    });
    return [...seen].sort();
  }
  const failingRun = `const { CNS, collateral, neuron } = require('synaptrace');
    const go = collateral('go');
    const cns = new CNS([neuron('a').dendrite({ collateral: go, response: () => go.missing() })]);
    require('synaptrace/node').observe(cns).then((telemetry) =>
      cns.stimulate(go.createSignal()).catch(() => telemetry.shutdown({ timeoutMs: 60_000 })));`;
  try {
    const application = await requestsOf(['node', '-e', failingRun]);
    expect(application).toHaveLength(3);
    expect(await requestsOf(NPX)).toEqual(application);
  } finally {
    server.close().closeAllConnections();
  }
});

test('it uses the proxy that Node is told to use, and blames it if it refuses', async () => {
  const asked: unknown[] = [];
  const proxy = createServer(({ url, headers }, response) => {
    asked.push(url);
    const known = headers['proxy-authorization'] === `Basic ${btoa('ada:right-word')}`;
    response.writeHead(known ? 200 : 407).end();
  }).on('connect', (_, socket) => socket.end('HTTP/1.1 407 Log in\r\n\r\n'));
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const { port } = proxy.address() as AddressInfo;
  const closed = `127.0.0.1:${await freePort()}`;
  async function through(scheme: string, password: string, at = port) {
    const { stdout } = await app.start(['node', BIN, 'doctor', '--json'], {
      OTEL_EXPORTER_OTLP_ENDPOINT: `${scheme}://${closed}`,
      NODE_USE_ENV_PROXY: '1',
      [`${scheme}_proxy`]: `http://ada:${password}@127.0.0.1:${at}`,
      no_proxy: '',
      NO_PROXY: '',
    }).ended;
    expect(stdout).not.toContain(password);
    return JSON.parse(stdout).findings.find(({ check }: Finding) => check === 'traces').code;
  }
  try {
    expect(await through('http', 'right-word')).toBe('delivered');
    expect(asked).toEqual([`http://${closed}/v1/traces`]);
    expect(await through('http', 'wrong-word')).toBe('proxy');
    expect(await through('https', 'wrong-word')).toBe('proxy');
    expect(await through('http', 'right-word', await freePort())).toBe('proxy');
    expect(await through('https', 'right-word', await freePort())).toBe('proxy');
  } finally {
    proxy.close().closeAllConnections();
  }
});

describe.each(['npm', 'pnpm'])('in what %s installs', (manager) => {
  const folder = new Folder();
  const VERSIONS = { older: '1.8.0', newer: '1.10.0' };

  beforeAll(async () => {
    const libraries = [];
    for (const [name, version] of Object.entries(VERSIONS)) {
      const dependencies = { '@opentelemetry/api': version };
      folder.write(
        `${name}/package.json`,
        JSON.stringify({ name, version: '1.0.0', dependencies }),
      );
      folder.write(`${name}/index.js`, "module.exports = require('@opentelemetry/api');");
      await folder.run(['npm', 'pack', `./${name}`]);
      libraries.push(`./${name}-1.0.0.tgz`);
    }
    folder.write('package.json', '{}');
    const packages = [tarball, '@opentelemetry/api@1.9.0', 'prom-client@15.1.3', ...libraries];
    if (manager === 'npm') return void (await folder.install(...packages));
    const tools = new Folder();
    await tools.install('--ignore-scripts', 'pnpm@10');
    const pnpm = join(tools.path, 'node_modules/.bin/pnpm');
    await folder.run([pnpm, 'add', '--ignore-scripts', ...packages]);
  });

  test('a copy of the API is a problem exactly if its spans are lost', async () => {
    const backend = await Backend.start();
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint };
    const script = `for (const name of ${JSON.stringify(Object.keys(VERSIONS))})
      require(name).trace.getTracer(name).startSpan(name).end();`;
    await folder.run(['node', '--require', 'synaptrace/register', '-e', script], env);
    expect(backend.spans.map(({ name }) => name)).toEqual(['older']);

    const copies = (await findings(folder, env)).filter(({ check }) => check === 'packages');
    expect(copies).toMatchObject([
      { level: 'problem', message: expect.stringContaining('newer brings in, is version 1.10.0') },
      { level: 'note', message: expect.stringContaining('older brings in, is version 1.8.0') },
    ]);
  });
});

test('it finds that push cannot load SDK 3 beside API 1.9', async () => {
  const pinned = await onNode(24);
  await pinned.install(tarball, '@opentelemetry/api@1.9.0');
  const closed = `http://127.0.0.1:${await freePort()}`;
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: closed, SYNAPTRACE_PUSH: 'true' };
  expect(problems(await findings(pinned, env)).at(-1)).toMatchObject({
    code: 'cannot-load',
    remedy: expect.stringContaining('@opentelemetry/api 1.10'),
  });
});

test('a missing peer dependency is a finding, and not a stack trace', async () => {
  rmSync(join(app.path, 'node_modules/@opentelemetry/api'), { recursive: true });
  expect(problems(await findings(app, {}))).toMatchObject([
    { code: 'cannot-load', message: expect.stringContaining('@opentelemetry/api') },
  ]);
});
