import { execFileSync } from 'node:child_process';

/** Builds the Go programs before any suite starts, as a build outlasts a test's time limit. */
export default function setup({ rootDir }) {
  if (process.env.BACKENDS !== 'native') return;
  execFileSync(process.execPath, ['--import', 'tsx', 'test/backends/build.ts'], {
    cwd: rootDir,
    stdio: 'inherit',
  });
}
