// The package under real test tools: Jest in its default configuration, and three kinds of fake timers.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { freePort } from '../backends/wait.js';
import { guideFiles } from './support/guide.js';
import { receive } from './support/receiver.js';
import { Folder, onNode, tarball } from './support/setup.js';

let app: Folder;
beforeAll(async () => {
  app = new Folder().addFixtures();
  await app.install(tarball, 'jest@30.5.2', '@sinonjs/fake-timers@15.5.0');
});

const jestOn = (file: string, ...flags: string[]) => [
  ...['node', 'node_modules/jest/bin/jest.js', '--watchman=false', file],
  ...flags,
];

test('the Jest guide passes, with no open handle and no log', async () => {
  for (const [name, text] of Object.entries(guideFiles('jest'))) app.write(name, text);
  const { stdout, stderr } = await app.run(jestOn('shop.test.js', '--detectOpenHandles'));
  expect(stderr).toMatch(/Tests: +2 passed/);
  expect(stdout + stderr).not.toMatch(/open handle|console\.|Cannot log|torn down|synaptrace/);
});

test.each([
  ['Jest', `jest.useFakeTimers(); test('pushes', require('./pushing.cjs'), 100_000);`],
  ['Sinon', `require('@sinonjs/fake-timers').install(); require('./pushing.cjs')();`],
  ['node:test', `require('node:test').mock.timers.enable(); require('./pushing.cjs')();`],
])('push and the inspector load and deliver under the fake timers of %s', async (tool, text) => {
  app.write('pushing.test.js', text);
  const { spans, pushed } = await receive(async (env) => {
    const command =
      tool === 'Jest'
        ? jestOn('pushing.test.js', '--detectOpenHandles')
        : ['node', 'pushing.test.js'];
    const { stdout, stderr } = await app.run(command, {
      ...env,
      ...(tool === 'Jest' && { NODE_OPTIONS: '--experimental-vm-modules' }),
    });
    expect(stdout + stderr).not.toMatch(/open handle|Cannot log|torn down|\[synaptrace/);
  });
  expect(spans).toHaveLength(2);
  expect(pushed.join()).toContain('cns_hops');
  expect(pushed.join()).toContain('declined');
});

test('in Jest’s default configuration, spans arrive and push names the flag that it needs', async () => {
  app.write('pushing.test.js', `test('pushes', require('./pushing.cjs'), 100_000);`);
  const { spans } = await receive(async (env) => {
    const { stdout, stderr } = await app.run(jestOn('pushing.test.js'), env);
    expect(stdout + stderr).toMatch(/Cannot push metrics.*Under Jest.*--experimental-vm-modules/);
  });
  expect(spans).toHaveLength(2);
});

/** Runs a program that calls fixtures/faked.cjs, and checks what was delivered and dropped. */
async function expectDelivery(command: string[]) {
  const asked = new Map<string, number>();
  const server = createServer((request, response) => {
    const path = request.resume().url!;
    asked.set(path, (asked.get(path) ?? 0) + 1);
    if (path.startsWith('/hangs')) return;
    const busy = path.startsWith('/busy') && asked.get(path)! % 2;
    response.writeHead(busy ? 503 : 200).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  app.write('seen.json', '');
  await app
    .run(command, {
      BACKEND: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      DOWN: `http://127.0.0.1:${await freePort()}`,
    })
    .finally(() => server.close().closeAllConnections());

  const expected: Record<string, object> = {};
  for (const [kind, each] of Object.entries({ observe: 2, recorder: 2, spool: 2, batch: 1 })) {
    for (const backend of ['answers', 'busy']) {
      expected[`flush ${kind} ${backend}`] = { exported: each, dropped: 0 };
      expected[`shutdown ${kind} ${backend}`] = { exported: 2 * each, dropped: 0 };
    }
    for (const backend of ['down', 'hangs']) {
      expected[`flush ${kind} ${backend}`] = { exported: 0, dropped: 0 };
      expected[`shutdown ${kind} ${backend}`] = { exported: 0, dropped: 2 * each };
    }
  }
  expect(JSON.parse(app.read('seen.json'))).toEqual(expected);
}

const SAVE = `(seen) => require('node:fs').writeFileSync('seen.json', JSON.stringify(seen))`;
const scenario = (install: string, runAll: string, when: string) =>
  `require('./faked.cjs')({ install: () => ${install}, runAll: () => ${runAll} }, '${when}').then(${SAVE})`;

describe.each(['before load', 'before start', 'after start'])('installed %s', (when) => {
  test.each([
    ['its defaults', ''],
    ['real ticks', `{ toNotFake: ['nextTick', 'queueMicrotask'] }`],
  ])('Sinon’s timers with %s neither stall nor cut a delivery', (_, options) => {
    const install = `(globalThis.fake = require('@sinonjs/fake-timers').install(${options}))`;
    app.write('sinon.cjs', scenario(install, '(fake.runAll(), fake.tick(1e7))', when));
    return expectDelivery(['node', 'sinon.cjs']);
  });

  test.each([20, 24])('nor do those of node:test on Node %i', async (major) => {
    const timers = `require('node:test').mock.timers`;
    app.write('mock.cjs', scenario(`${timers}.enable()`, `${timers}.tick(1e7)`, when));
    await expectDelivery([(await onNode(major)).node, 'mock.cjs']);
  });

  test.each([false, true])('nor do Jest’s, with legacyFakeTimers: %s', (legacyFakeTimers) => {
    const enableGlobally = when === 'before load';
    const install = enableGlobally ? '{}' : 'jest.useFakeTimers()';
    const runAll = '(jest.runAllTimers(), jest.advanceTimersByTime(1e7))';
    app.write('faked.test.js', `test('delivers', () => ${scenario(install, runAll, when)});`);
    const config = { fakeTimers: { enableGlobally, legacyFakeTimers }, testTimeout: 200_000 };
    return expectDelivery(jestOn('faked.test.js', '--config', JSON.stringify(config)));
  });
});
