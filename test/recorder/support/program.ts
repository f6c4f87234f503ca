import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Backend } from './backend.js';

/** Runs a file of `fixtures/` against the backend, and gives the JSON that it prints. */
export async function runFixture(file: string, backend: Backend, args: string[] = [], env = {}) {
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--expose-gc', '--import', 'tsx', join(__dirname, '../fixtures', file), ...args],
    {
      timeout: 100_000,
      env: { ...process.env, OTEL_EXPORTER_OTLP_ENDPOINT: backend.endpoint, ...env },
    },
  );
  return JSON.parse(stdout);
}
