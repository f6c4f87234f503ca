// The package on Bun and on Deno, both as their makers publish them on npm.
import { ORDER, expectObservedOrder, receive, tree } from './support/receiver.js';
import { Folder, tarball } from './support/setup.js';

const QUIET = { DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' };
let app: Folder;

// A runtime that never exits must not take the suite's ten minutes.
jest.setTimeout(120_000);

beforeAll(async () => {
  app = new Folder().addFixtures();
  await app.install(tarball, 'bun@1.5.0', 'deno@2.9.6');
  // Deno's --preload takes a path, and no bare name of a package.
  app.write('register.mjs', `import 'synaptrace/register';`);
}, 600_000);

describe.each([
  ['Bun', ['node_modules/.bin/bun', '--no-install'], 'synaptrace/register'],
  ['Deno', ['node_modules/.bin/deno', 'run', '-A', '--cached-only'], './register.mjs'],
])('on %s', (_, runtime, register) => {
  test.each([
    ['observe() in an ES module', 'first.mjs'],
    ['observe() in CommonJS', 'first.cjs'],
    ['start() and attach()', 'started.mjs'],
  ])('%s gives a trace and metrics', async (_, file) => {
    await expectObservedOrder(app, [...runtime, file], QUIET);
  });

  test.each([
    ['an unchanged application', []],
    ['the run that is under way at SIGTERM', ['SIGTERM']],
  ])('--preload of synaptrace/register traces %s', async (_, args) => {
    const command = [...runtime, '--preload', register, 'unobserved.mjs', ...args];
    const { spans } = await receive(async (env) => {
      const { stderr } = await app.start(command, { ...env, ...QUIET }).ended;
      expect(stderr).toBe('');
    });
    expect(tree(spans)).toEqual(ORDER);
  });
});

// Deno has no `exit` event after an uncaught error.
test('on Bun, a crash delivers its trace', async () => {
  const { spans } = await receive(async (env) => {
    const crashing = app.start(['node_modules/.bin/bun', '--no-install', 'crash.mjs'], {
      ...env,
      ...QUIET,
    });
    expect(await crashing.ended).toMatchObject({ code: 1 });
  });
  expect(tree(spans)).toEqual(ORDER.slice(0, 3));
});
