import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expectObservedOrder } from './support/receiver.js';
import { Folder, onNode, repository } from './support/setup.js';

test('an install from a git URL builds the package', async () => {
  const app = await onNode(20);
  await app.install(`git+file://${repository}`);
  app.addFixtures();
  await expectObservedOrder(app, ['node', 'first.mjs']);
  await expectObservedOrder(app, ['node', 'first.cjs']);
});

describe('on a fresh clone', () => {
  let clone: Folder;

  beforeEach(async () => {
    clone = new Folder();
    await clone.run(['git', 'clone', '-q', repository, '.']);
    expect(existsSync(join(clone.path, 'node_modules'))).toBe(false);
  });

  test('npm start installs, serves the shop, and stops cleanly on Ctrl-C', async () => {
    const shop = clone.start(['npm', 'start'], { SHOP_PORT: '0', INSPECTOR_PORT: '0' });
    await shop.printed(/A sample order/);
    const urls = await Promise.all(
      ['Metrics', 'Inspector'].map((name) => shop.printed(new RegExp(`^${name}: +(\\S+)`, 'm'))),
    );
    const [scrape, page] = await Promise.all(urls.map(async (url) => (await fetch(url)).text()));
    expect(scrape).toMatch(/^cns_hops_total{.*} [1-9]/m);
    expect(page).toMatch(/^<!doctype html>/i);

    // The exit code says nothing: once the shop has ended, npm raises the signal on itself.
    const { stdout, stderr } = await shop.interrupt();
    expect(stdout).toMatch(/Stopped\.\n$/);
    expect(stderr.replace(/^npm warn deprecated .*\n/gm, '')).toBe('');
    for (const url of urls) await expect(fetch(url)).rejects.toThrow();
    expect((await clone.run(['git', 'status', '--porcelain'])).stdout).toBe('');
  });

  test('npm test installs once, and runs', async () => {
    const { stdout, stderr } = await clone.run(['npm', 'test', '--', 'test/batch'], {
      BACKENDS: '',
    });
    expect(stderr).toMatch(/^Tests: +\d+ passed/m);
    expect(stdout).toContain('Installing');
    expect((await clone.run(['npm', 'run', 'pretest'])).stdout).not.toContain('Installing');
  });
});
