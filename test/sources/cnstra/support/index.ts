import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { audit } from '../../conformance/support/audit.js';
import { describeBuilds, type Build } from './builds.js';
import type { Kit } from './kit.js';
import { STAND_IN } from './stand-in.js';
import { watch } from './watch.js';

export { BUILDS, describeBuilds, leaveOut, type Build } from './builds.js';
export { ENGINE, kit, type Kit } from './kit.js';
export { STAND_IN } from './stand-in.js';
export { turn, watch } from './watch.js';

/** Like `describeBuilds`, for tests that the stand-in can take too. */
export function describeWithStandIn(title: string, body: (build: Build) => void, major?: 2): void {
  describe(`${title}, on ${STAND_IN.name}`, () => body(STAND_IN));
  describeBuilds(title, body, major);
}

/** Makes the graph's CNS, and watches it. `lines()` also checks the contract of `Hooks`. */
export function observed(k: Kit) {
  const cns = k.cns();
  const source = k.source(cns);
  const contract = audit(source);
  const seen = watch(source);
  return {
    cns,
    source,
    runs: seen.runs,
    lines: () => (contract.runs(), seen.lines()),
    /** Resolves with the run's rejection, if it has one. */
    run: (signal: unknown, options?: object) => ending(cns.stimulate(signal, options)),
  };
}

export const ending = (stimulation: any): Promise<Error | undefined> =>
  stimulation.waitUntilComplete().then(undefined, (error: Error) => error);

/** Collects the warnings of each test. */
export function useWarnings(): () => string[] {
  let spy: jest.SpyInstance;
  beforeEach(() => void (spy = jest.spyOn(console, 'warn').mockImplementation(() => {})));
  afterEach(() => spy.mockRestore());
  return () => spy.mock.calls.map(([text]) => text);
}

/** Runs a program of fixtures/, and gives what it printed as JSON. */
export async function fixture(file: string, args: string[], flags: string[] = [], env = {}) {
  const path = join(__dirname, '../fixtures', file);
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--import', 'tsx', ...flags, path, ...args],
    { env: { ...process.env, ...env } },
  );
  return JSON.parse(stdout);
}
