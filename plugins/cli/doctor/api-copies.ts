// All copies of @opentelemetry/api 1.x share one global, which belongs to the version that first
// registers something in it. The API's rules for the other copies are these:
//
// - A copy can use what is registered if its minor version is no higher than the owner's.
// - A copy can register something, such as a tracer provider, only if its version is the owner's.
//
// start() gets past both rules for its own copy, so an SDK that starts first may have another.
import { relative } from 'node:path';
import { note, ok, problem, type Result } from './finding.js';
import { installedPackages, resolvePackage } from './installed.js';

const API = '@opentelemetry/api';

const REMEDY = `Install one version for all: run "npm dedupe" or "pnpm dedupe", or name one version of ${API} under "overrides" in package.json ("pnpm.overrides" for pnpm, "resolutions" for Yarn).`;

/** The packages whose purpose is to register a tracer provider. */
const SDKS = [
  '@opentelemetry/sdk-node',
  '@opentelemetry/sdk-trace-node',
  '@sentry/node',
  '@vercel/otel',
];

/** start() cannot use the tracer provider of an SDK with an API from before this version. */
const OLDEST_SDK_API = '1.9.0';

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
  const sdks = packages.filter(({ name, dev }) => !dev && SDKS.includes(name));
  const others = copies
    .filter((copy) => copy.version !== version)
    .map((copy) => ({
      ...copy,
      sdk: sdks.find((sdk) => resolvePackage(API, sdk.path) === copy.path),
    }));
  if (!others.length) return [ok('api-agrees', `Every package uses version ${version} of ${API}.`)];
  const owners = [ours, ...others.filter(({ sdk }) => sdk)].map((each) => each.version);

  return others.map((copy) => {
    const source = copy.through === API ? '' : `, which ${copy.through} brings in,`;
    const versions = `${relative(folder, copy.path)}${source} is version ${copy.version}, and Synaptrace uses ${version}.`;
    const clash = (effect: string): Result => problem('api-clash', `${versions} ${effect}`, REMEDY);
    const harmless = (reason: string, unless: string): Result =>
      note('api-differs', `${versions} ${reason}`, `None is needed, unless ${unless}. ${REMEDY}`);

    if (copy.dev)
      return harmless('Only devDependencies lead to that copy.', 'the application loads one');
    if (copy.sdk) {
      const { name } = copy.sdk;
      return canRead(OLDEST_SDK_API, copy.version)
        ? harmless(`Both work if ${name} starts first.`, 'it is installed but never started')
        : clash(
            `Synaptrace cannot use the tracer provider that ${name} registers through that copy.`,
          );
    }
    return owners.some((owner) => canRead(copy.version, owner))
      ? harmless(
          'Spans made through that copy arrive.',
          'something registers a provider through it',
        )
      : clash('That copy cannot use the tracer provider, so the spans made through it are lost.');
  });
}
