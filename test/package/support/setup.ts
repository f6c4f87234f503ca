import { spawn } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { until } from '../../backends/wait.js';

if (!process.env.SETUPS) throw new Error('Run these suites with `npm run test:package`.');
const setups = process.env.SETUPS;

export const root = join(__dirname, '../../..');
export const tarball = join(setups, 'synaptrace.tgz');
export const repository = join(setups, 'source');

/** `synaptrace`, `synaptrace/testing` and so on. */
export const entryPoints = Object.keys(
  JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports,
)
  .filter((path) => path !== './package.json')
  .map((path) => `synaptrace${path.slice(1)}`);

type Env = Record<string, string>;

export interface Ended {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  readonly pid: number | undefined;
  readonly ended: Promise<Ended>;
  /** Waits for output that matches, and gives the first group. */
  printed(pattern: RegExp): Promise<string>;
  /** Signals the process and its children, as a terminal does on Ctrl-C. */
  interrupt(): Promise<Ended>;
}

const groups = new Set<number>();
afterAll(() => groups.forEach((pid) => process.kill(-pid, 'SIGKILL')));

/** A user's shell: without what `npm run` adds, and with nothing that could send telemetry away. */
function shell(node: string): Env {
  const added =
    /^(OTEL_|SYNAPTRACE_|NODE_(ENV|PATH|OPTIONS)$|npm_(package|lifecycle|config_local_prefix))/;
  const path = process.env.PATH!.split(delimiter).filter((each) => !each.startsWith(root));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: [dirname(node), ...path].join(delimiter),
    FORCE_COLOR: '0',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
    npm_config_prefer_offline: 'true',
    OTEL_EXPORTER_PROMETHEUS_PORT: '0',
  };
}

/** An empty folder outside the checkout, and the Node that commands in it run on. */
export class Folder {
  readonly path = mkdtempSync(join(setups, 'app-'));

  constructor(readonly node = process.execPath) {}

  start([command, ...args]: string[], env: Env = {}): Running {
    const silent = env.OTEL_EXPORTER_OTLP_ENDPOINT ? {} : { OTEL_TRACES_EXPORTER: 'none' };
    const child = spawn(command!, args, {
      cwd: this.path,
      env: { ...shell(this.node), ...silent, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    const { pid } = child;
    if (pid) groups.add(pid);
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    const ended = new Promise<Ended>((resolve, reject) => {
      child.on('error', reject).on('close', (code, signal) => {
        groups.delete(pid!);
        resolve({ code, signal, ...output });
      });
    });
    return {
      pid,
      ended,
      async printed(pattern) {
        const settled = () => pattern.test(output.stdout) || !groups.has(pid!);
        await until(settled, { timeoutMs: 500_000, what: String(pattern) });
        const match = pattern.exec(output.stdout);
        if (!match) throw new Error(`Ended before ${pattern}:\n${output.stdout}${output.stderr}`);
        return match[1] ?? match[0];
      },
      interrupt() {
        process.kill(-pid!, 'SIGINT');
        return ended;
      },
    };
  }

  /** Runs a command to its end, and throws with its output unless it exits with 0. */
  async run(command: string[], env?: Env): Promise<Ended> {
    const ended = await this.start(command, env).ended;
    if (ended.code === 0) return ended;
    throw new Error(`${command.join(' ')} gave ${ended.code}:\n${ended.stdout}${ended.stderr}`);
  }

  install(...packages: string[]): Promise<Ended> {
    return this.run(['npm', 'install', '--prefix', '.', ...packages]);
  }

  /** Copies in the programs of ./fixtures. */
  addFixtures(): this {
    cpSync(join(__dirname, '../fixtures'), this.path, { recursive: true });
    return this;
  }

  write(file: string, text: string): void {
    mkdirSync(dirname(join(this.path, file)), { recursive: true });
    writeFileSync(join(this.path, file), text);
  }

  read(file: string): string {
    return readFileSync(join(this.path, file), 'utf8');
  }

  /** The version of each copy of a package that npm installed. */
  copiesOf(name: string): string[] {
    return Object.entries<{ version: string }>(JSON.parse(this.read('package-lock.json')).packages)
      .filter(([path]) => path.endsWith(`node_modules/${name}`))
      .map(([, { version }]) => version);
  }
}

const nodes = new Map<number, Promise<string>>();

/** A new folder on this major version of Node: the running one, or else one from npm. */
export async function onNode(major: number): Promise<Folder> {
  if (!nodes.has(major)) nodes.set(major, findNode(major));
  const folder = new Folder(await nodes.get(major));
  expect((await folder.run(['node', '-v'])).stdout).toMatch(new RegExp(`^v${major}\\.`));
  return folder;
}

async function findNode(major: number): Promise<string> {
  if (process.version.startsWith(`v${major}.`)) return process.execPath;
  const folder = new Folder();
  await folder.install(`node@${major}`);
  return join(folder.path, 'node_modules/node/bin/node');
}
