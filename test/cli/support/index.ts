import { buildSync } from 'esbuild';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { AddressInfo, Server, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Finding } from '../../../plugins/cli/doctor/index.js';

const root = join(__dirname, '../../..');
mkdirSync(join(root, '.cache'), { recursive: true });
const built = mkdtempSync(join(root, '.cache/doctor-'));
const scratch = mkdtempSync(join(tmpdir(), 'synaptrace-doctor-'));
const program = join(built, 'main.js');

// The command is compiled once, because each test starts it.
beforeAll(() => {
  const entryPoints = [join(root, 'plugins/cli/main.ts')];
  const options = { bundle: true, format: 'esm', platform: 'node', packages: 'external' } as const;
  buildSync({ ...options, entryPoints, outdir: built, splitting: true });
});
afterAll(() => [built, scratch].forEach((each) => rmSync(each, { recursive: true })));

export type Env = Record<string, string>;

/** A new folder with these files. An object is written as JSON. */
export function folderWith(files: Record<string, string | object> = {}): string {
  const folder = mkdtempSync(join(scratch, 'app-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === 'string' ? content : JSON.stringify(content),
    );
  }
  return folder;
}

export const fileWith = (text: string) => join(folderWith({ file: text }), 'file');

/** Runs the command with these variables alone. It never uses a default address. */
export function synaptrace(args: string[], given: Env = {}, cwd = scratch) {
  const env = {
    OTEL_SERVICE_NAME: 'shop',
    OTEL_EXPORTER_PROMETHEUS_PORT: '0',
    ...(!given.OTEL_EXPORTER_OTLP_ENDPOINT && { OTEL_TRACES_EXPORTER: 'none' }),
    ...given,
  };
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) =>
    execFile(process.execPath, [program, ...args], { cwd, env }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    ),
  );
}

/** The findings of `doctor --json`, once it is checked what must hold of every report. */
export async function doctor(env: Env, cwd?: string): Promise<Finding[]> {
  const { code, stdout, stderr } = await synaptrace(['doctor', '--json'], env, cwd);
  expect(stderr).toBe('');
  const { ok, findings } = JSON.parse(stdout) as { ok: boolean; findings: Finding[] };
  expect(ok).toBe(findings.every(({ level }) => level !== 'problem'));
  expect(code).toBe(ok ? 0 : 1);
  expect(findings.filter(({ level, remedy }) => level !== 'ok' && !remedy)).toEqual([]);
  return findings;
}

export const of = (check: Finding['check'], findings: Finding[]) =>
  findings.filter((each) => each.check === check);

/** The one finding on the test span. The names in `otlp` follow `OTEL_EXPORTER_OTLP_`. */
export async function sendTo(endpoint: string, otlp: Env = {}, env: Env = {}): Promise<Finding> {
  const named = Object.entries({ ENDPOINT: endpoint, ...otlp }).map(([name, value]) => [
    `OTEL_EXPORTER_OTLP_${name}`,
    value,
  ]);
  const found = of('traces', await doctor({ ...Object.fromEntries(named), ...env }));
  expect(found).toHaveLength(1);
  return found[0]!;
}

const stops: (() => void)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));

/** Starts a server on loopback, and gives its host and port. It stops after the test. */
export async function listening(server: Server): Promise<string> {
  server.on('connection', (socket: Socket) => {
    socket.on('error', () => {});
    stops.push(() => socket.destroy());
  });
  stops.push(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}
