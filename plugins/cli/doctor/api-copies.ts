// All copies of @opentelemetry/api 1.x share one global, which belongs to the version that first
// registers something in it. The API's rules for the other copies are these:
//
// - A copy can use what is registered if its minor version is no higher than the owner's.
// - A copy can register something, such as a tracer provider, only if its version is the owner's.
import { relative } from 'node:path';
import { note, ok, problem, type Result } from './finding.js';
import { installedPackages, resolvePackage, type Package } from './installed.js';

const API = '@opentelemetry/api';

/** The packages whose purpose is to register a tracer provider. */
const SDKS = [
  '@opentelemetry/sdk-node',
  '@opentelemetry/sdk-trace-node',
  '@sentry/node',
  '@vercel/otel',
];

/** Whether a copy at version `reader` finds what a copy at version `owner` has registered. */
export function canRead(reader: string, owner: string): boolean {
  if (reader === owner) return true;
  // A prerelease goes only with itself.
  const [own, other] = [reader, owner].map((each) => /^(\d+)\.(\d+)\.(\d+)$/.exec(each));
  if (!own || !other || own[1] !== other[1]) return false;
  if (own[1] !== '0') return Number(own[2]) <= Number(other[2]);
  return own[2] === other[2] && Number(own[3]) <= Number(other[3]);
}

export function checkApiCopies(folder: string): Result[] {
  const packages = installedPackages(folder);
  const copies = packages.filter(({ name }) => name === API);
  const ourPath = resolvePackage(API, resolvePackage('synaptrace', folder) ?? folder);
  const ours = copies.find(({ path }) => path === ourPath);
  if (!ours) {
    const message = `No node_modules here holds ${API}, so its copies are not compared.`;
    return [note('api-not-found', message, "Run the command in the application's folder.")];
  }
  const { version } = ours;
  const results = copies
    .filter((copy) => copy.version !== version)
    .map((copy) => {
      const users = packages.filter(
        ({ needs, path }) => needs.includes(API) && resolvePackage(API, path) === copy.path,
      );
      return compare(copy, users, version, folder);
    });
  if (results.length) return results;
  return [ok('api-agrees', `Every package uses version ${version} of ${API}.`)];
}

function compare(copy: Package, users: Package[], ours: string, folder: string): Result {
  const where = `${relative(folder, copy.path)}, which ${copy.through} brings in,`;
  const versions = `${copy.through === API ? relative(folder, copy.path) : where} is version ${copy.version}, and Synaptrace uses ${ours}.`;
  const remedy = `Install one version for all: run "npm dedupe" or "pnpm dedupe", or name one version of ${API} under "overrides" in package.json ("pnpm.overrides" for pnpm, "resolutions" for Yarn).`;
  const sdk = users.find(({ name, dev }) => !dev && SDKS.includes(name));
  const harmless = (reason: string, when: string): Result =>
    note('api-differs', `${versions} ${reason}`, `None is needed, unless ${when}. ${remedy}`);

  if (copy.dev)
    return harmless('Only devDependencies lead to that copy.', 'the application loads one');
  if (!canRead(copy.version, ours)) {
    const effect =
      'That copy cannot use the tracer provider that Synaptrace registers, so the spans made through it are lost.';
    return problem('api-clash', `${versions} ${effect}`, remedy);
  }
  if (sdk) {
    const effect = `${sdk.name} registers through that copy, and the API refuses whichever version registers second.`;
    return problem('api-clash', `${versions} ${effect}`, remedy);
  }
  return harmless(
    'Spans made through that copy arrive.',
    'something registers a provider or a diag logger through it',
  );
}
