// pnpm and Yarn take the newest version that a range allows, whichever Node runs them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectObservedOrder } from './support/receiver.js';
import { Folder, onNode, root, tarball } from './support/setup.js';

const tools = new Folder();
const tool = (name: string) => join(tools.path, 'node_modules/.bin', name);

beforeAll(() => tools.install('--ignore-scripts', 'pnpm@10', 'yarn@1'));

async function expectFirstExample(app: Folder) {
  app.addFixtures();
  await expectObservedOrder(app, ['node', 'first.mjs']);
  await expectObservedOrder(app, ['node', 'first.cjs']);
}

test('under pnpm, which hides every package that we do not declare, the first example runs', async () => {
  const app = await onNode(24);
  app.write('package.json', '{}');
  await app.run([tool('pnpm'), 'add', '--config.hoist=false', '--ignore-scripts', tarball]);
  await expectFirstExample(app);
});

test('under Yarn on Node 20 it runs with the resolutions in docs/reference/compatibility.md', async () => {
  const page = readFileSync(join(root, 'docs/reference/compatibility.md'), 'utf8');
  const app = await onNode(20);
  app.write('package.json', /```json\n([^`]*"resolutions"[^`]*)```/.exec(page)![1]!);
  const registry = (await app.run(['npm', 'config', 'get', 'registry'])).stdout.trim();
  // Yarn would take an earlier tarball of the same version from its cache.
  const flags = ['--registry', registry, '--cache-folder', join(tools.path, 'cache')];
  await app.run([tool('yarn'), 'add', ...flags, tarball, '@opentelemetry/api@1.9', 'prom-client']);
  await expectFirstExample(app);
});
