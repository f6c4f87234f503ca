import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { until } from '../../backends/index.js';

const root = join(__dirname, '../../..');

/** Returns a function that starts a TypeScript program. Those still running end with their test. */
export function processes() {
  const started: ChildProcess[] = [];

  async function end(child: ChildProcess, signal: NodeJS.Signals): Promise<number | null> {
    if (child.kill(signal)) await once(child, 'exit');
    return child.exitCode;
  }
  afterEach(() => Promise.all(started.splice(0).map((child) => end(child, 'SIGTERM'))));

  return (args: string[], env: Record<string, string>) => {
    const child = spawn(process.execPath, ['--import', 'tsx', ...args], {
      cwd: root,
      env: { ...process.env, ...env },
    });
    started.push(child);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (t) => (output += t));
    return {
      /** Waits until it has printed this, and gives the pattern's first group. */
      printed: (pattern: RegExp): Promise<string> =>
        until(
          () => {
            const match = pattern.exec(output);
            if (!match) throw new Error(`${args.join(' ')} has printed:\n${output}`);
            return match.at(-1)!;
          },
          { timeoutMs: 90_000, intervalMs: 10, what: String(pattern) },
        ),
      /** Resolves to its exit code. */
      end: (signal: NodeJS.Signals = 'SIGTERM') => end(child, signal),
    };
  };
}
