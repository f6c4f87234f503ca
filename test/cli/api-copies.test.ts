import fc from 'fast-check';
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { canRead, checkApiCopies } from '../../plugins/cli/doctor/api-copies.js';
import { doctor, folderWith, of } from './support/index.js';

const API = '@opentelemetry/api';
const manifest = (version: string, ...needs: string[]) => ({
  version,
  dependencies: Object.fromEntries(needs.map((name) => [name, '*'])),
});

function link(folder: string, from: string, to: string) {
  mkdirSync(dirname(join(folder, from)), { recursive: true });
  symlinkSync(join(folder, to), join(folder, from));
}

/** An application with Synaptrace on API 1.9.0, and with `user` on a copy of its own. */
const layouts = {
  npm: (user: string, version: string, application: object) =>
    folderWith({
      'package.json': application,
      'src/app.js': '',
      'node_modules/synaptrace/package.json': manifest('0.1.0', API),
      [`node_modules/${API}/package.json`]: manifest('1.9.0'),
      [`node_modules/${user}/package.json`]: manifest('1.0.0', API),
      [`node_modules/${user}/node_modules/${API}/package.json`]: manifest(version),
    }),
  pnpm(user: string, version: string, application: object) {
    const home = (key: string) => `node_modules/.pnpm/${key}/node_modules`;
    const folder = folderWith({
      'package.json': application,
      'src/app.js': '',
      [`${home('synaptrace')}/synaptrace/package.json`]: manifest('0.1.0', API),
      [`${home('user')}/${user}/package.json`]: manifest('1.0.0', API),
      [`${home('ours')}/${API}/package.json`]: manifest('1.9.0'),
      [`${home('theirs')}/${API}/package.json`]: manifest(version),
      // The store keeps what an earlier install needed.
      [`${home('unused')}/${API}/package.json`]: manifest('1.99.0'),
    });
    link(folder, 'node_modules/synaptrace', `${home('synaptrace')}/synaptrace`);
    link(folder, `node_modules/${user}`, `${home('user')}/${user}`);
    link(folder, `${home('synaptrace')}/${API}`, `${home('ours')}/${API}`);
    link(folder, `${home('user')}/${API}`, `${home('theirs')}/${API}`);
    return folder;
  },
};

describe.each(['npm', 'pnpm'] as const)('in %s’s layout', (layout) => {
  test.each([
    ['the same version is fine', 'orm', '1.9.0', 'ok'],
    ['an older minor version is harmless', 'orm', '1.4.1', 'note'],
    ['another patch release is harmless', 'orm', '1.9.1', 'note'],
    ['a newer minor version clashes', '@acme/orm', '1.10.0', 'problem'],
    ['another major version clashes', 'orm', '0.21.0', 'problem'],
    ['a prerelease clashes', 'orm', '1.9.0-rc.1', 'problem'],
    ['an SDK may bring another patch release', '@sentry/node', '1.9.1', 'note'],
    ['an SDK may bring a newer minor version', '@sentry/node', '1.10.0', 'note'],
    ['an SDK with an API from before 1.9 clashes', '@opentelemetry/sdk-node', '1.8.0', 'problem'],
  ])('%s', (_, user, version, level) => {
    const folder = layouts[layout](user, version, manifest('1.0.0', 'synaptrace', user));
    const [found, ...others] = checkApiCopies(join(folder, 'src'));
    expect({ level: found!.level, others }).toEqual({ level, others: [] });
    if (level !== 'ok')
      expect(found!.message).toContain(`${user} brings in, is version ${version}`);
  });

  test('a copy that only development tools use is harmless', () => {
    const application = { ...manifest('1.0.0', 'synaptrace'), devDependencies: { tool: '*' } };
    const folder = layouts[layout]('tool', '1.10.0', application);
    expect(checkApiCopies(folder)).toMatchObject([{ level: 'note', code: 'api-differs' }]);
  });

  test('the command finds a clash through a package that the application does not declare', async () => {
    const findings = await doctor({}, layouts[layout]('orm', '1.10.0', {}));
    expect(of('packages', findings)).toMatchObject([{ level: 'problem', code: 'api-clash' }]);
  });
});

test('in a monorepo, only the packages of this workspace count', () => {
  const folder = layouts.npm('orm', '1.10.0', {});
  const workspace = (...needs: string[]) => {
    const own = folderWith({ 'shop/package.json': manifest('1.0.0', ...needs) });
    symlinkSync(join(folder, 'node_modules'), join(own, 'node_modules'));
    return checkApiCopies(join(own, 'shop'));
  };
  expect(workspace('synaptrace')).toMatchObject([{ code: 'api-agrees' }]);
  expect(workspace('synaptrace', 'orm')).toMatchObject([{ code: 'api-clash' }]);
});

test('broken manifests, dead links and circles do not stop the search', () => {
  const folder = folderWith({
    'package.json': 'null',
    [`node_modules/${API}/package.json`]: manifest('1.9.0'),
    'node_modules/broken/package.json': '{',
    'node_modules/a/package.json': manifest('1.0.0', 'a', 'missing'),
  });
  link(folder, 'node_modules/dead', 'nowhere');
  link(folder, 'node_modules/a/node_modules', 'node_modules');
  expect(checkApiCopies(folder)).toMatchObject([{ code: 'api-agrees' }]);
});

test('it says so if there is nothing to compare', () => {
  expect(checkApiCopies(folderWith({ 'package.json': {} }))).toMatchObject([
    { level: 'note', code: 'api-not-found' },
  ]);
});

test('two versions go together exactly when the API itself says so', () => {
  const { _makeCompatibilityCheck } = jest.requireActual(
    join(dirname(require.resolve(API)), 'internal/semver.js'),
  );
  const part = fc.constantFrom(0, 1, 9, 10);
  const version = fc
    .tuple(fc.constantFrom(0, 1, 1), part, part, fc.constantFrom('', '', '', '-rc.1'))
    .map(([major, minor, patch, tag]) => `${major}.${minor}.${patch}${tag}`);
  fc.assert(
    fc.property(version, version, (reader, owner) => {
      expect(canRead(reader, owner)).toBe(_makeCompatibilityCheck(reader)(owner));
    }),
    { seed: 1, numRuns: 2000 },
  );
});
