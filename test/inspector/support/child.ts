import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { until } from '../../backends/wait.js';
import { root } from './index.js';

/** Runs a TypeScript program on free ports, sending no traces. */
export function startProgram(file: string, env: Record<string, string> = {}, flags: string[] = []) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_'));
  const child = spawn(process.execPath, [...flags, '--import', 'tsx', file], {
    cwd: root,
    env: {
      ...Object.fromEntries(inherited),
      OTEL_TRACES_EXPORTER: 'none',
      OTEL_EXPORTER_PROMETHEUS_PORT: '0',
      INSPECTOR_PORT: '0',
      SHOP_PORT: '0',
      ...env,
    },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const exited = once(child, 'close').then(([code]) => code as number | null);
  return {
    exited,
    output: () => output,
    /** Waits for a line `name: value`, and gives the value. */
    printed: (name: string) =>
      until(
        () => {
          const value = new RegExp(`^${name}: +(\\S+)`, 'm').exec(output)?.[1];
          if (!value) throw new Error(`It printed:\n${output}`);
          return value;
        },
        { timeoutMs: 90_000, what: `${file} to print ${name}` },
      ),
    stop: () => (child.kill('SIGKILL'), exited),
  };
}

export type Program = ReturnType<typeof startProgram>;
