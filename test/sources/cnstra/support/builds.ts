// Finds the builds of @cnstra/core to test against. No registry that CI reaches has the package.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join, resolve } from 'node:path';

/** A library with CNStra's API. */
export interface Build {
  readonly name: string;
  /** 1 if neurons and collaterals have names, and 2 if they have none. */
  readonly major: 1 | 2;
  readonly core: any;
  /** `@cnstra/persist`, if it stands beside the core. */
  readonly persist?: any;
  /** The folder whose node_modules holds the package. */
  readonly folder?: string;
}

const manifest = (folder: string, name: string) =>
  join(folder, 'node_modules/@cnstra', name, 'package.json');

function load(folder: string): Build {
  if (!existsSync(manifest(folder, 'core')))
    throw new Error(`CNSTRA_BUILDS names ${folder}, which has no node_modules/@cnstra/core.`);
  const { version } = JSON.parse(readFileSync(manifest(folder, 'core'), 'utf8'));
  const require = createRequire(join(folder, 'index.js'));
  return {
    name: `@cnstra/core ${version}`,
    major: version.startsWith('1.') ? 1 : 2,
    core: require('@cnstra/core'),
    persist: existsSync(manifest(folder, 'persist')) ? require('@cnstra/persist') : undefined,
    folder,
  };
}

const root = process.cwd();
const named = (process.env.CNSTRA_BUILDS ?? '').split(delimiter).filter(Boolean);

export const BUILDS: Build[] = [
  ...(existsSync(manifest(root, 'core')) ? [root] : []),
  ...named.map((folder) => resolve(folder)),
].map(load);

/** Leaves a suite out, with the mark that makes test/backends/reporter.mjs say so. */
export function leaveOut(title: string, version = '1.8 or 2.x'): void {
  const remedy = `@cnstra/core ${version}: install it, or name a build in CNSTRA_BUILDS (see docs/development.md)`;
  describe.skip(`${title} [needs ${remedy}]`, () => test('is left out', () => {}));
}

/** A `describe` for each build, or for each of one major version. */
export function describeBuilds(title: string, body: (build: Build) => void, major?: 1 | 2): void {
  const builds = BUILDS.filter((build) => build.major === (major ?? build.major));
  if (!builds.length) leaveOut(title, major && `${major}.x`);
  for (const build of builds) describe(`${title}, on ${build.name}`, () => body(build));
}
