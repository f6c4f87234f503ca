// handleSignals, in real processes that get real signals.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../backends/wait.js';
import { receive, type Span } from './support/receiver.js';
import { Folder, tarball, type Running } from './support/setup.js';

const app = new Folder();
beforeAll(async () => {
  await app.install(tarball, 'signal-exit@4.1.0', 'signal-exit-3@npm:signal-exit@3.0.7');
  app.addFixtures();
});

type Send = (signal: NodeJS.Signals) => Promise<void>;

const runsIn = (spans: Span[]) =>
  spans.flatMap(({ name }) => /^stimulate (.*)/.exec(name)?.[1] ?? []).sort();

/** Runs the fixture, lets `act` signal it, and gives how it ended and which runs arrived. */
async function signalled(
  other: string,
  act: (send: Send, running: Running, arrived: Span[]) => Promise<unknown>,
  { env = {}, under = [] as string[] } = {},
) {
  let result: any;
  const { spans } = await receive(async (endpoint, { spans: arrived }) => {
    // Nothing is exported by the timer, so all that arrives is the signal's doing.
    const quiet = { OTEL_BSP_SCHEDULE_DELAY: '600000', ...endpoint, ...env };
    const running = app.start([...under, 'node', 'signalled.cjs', other], quiet);
    const seenAs = Number(await running.printed(/running as (\d+)\./));
    const children = `/proc/${running.pid}/task/${running.pid}/children`;
    const pid = under.length ? Number(readFileSync(children, 'utf8')) : seenAs;
    await act(async (signal) => (process.kill(pid, signal), sleep(300)), running, arrived);
    result = { ...(await running.ended), seenAs };
  });
  return { ...result, runs: runsIn(spans) };
}

const thenRelease = (signal: NodeJS.Signals) => async (send: Send) => {
  await send(signal);
  await send('SIGUSR2');
};
const ALL = ['next', 'quick', 'slow'];

test.each(['SIGTERM', 'SIGINT'] as const)(
  'on %s the runs of every source finish, a new one is admitted, and the signal ends the process',
  async (signal) => {
    const ended = await signalled('nothing', thenRelease(signal));
    expect(ended).toMatchObject({ signal, stderr: '', runs: ALL });
    expect(ended.stdout).toContain('finished');
  },
);

test('a run that outlasts timeoutMs is cut, and kept whatever the ratio', async () => {
  const env = { WAIT_MS: '100', SYNAPTRACE_KEEP_RATIO: '0' };
  const ended = await signalled('nothing', (send) => send('SIGTERM'), { env });
  expect(ended).toMatchObject({ signal: 'SIGTERM', runs: ['slow'] });
});

test('a second signal ends the process without waiting', async () => {
  const ended = await signalled('nothing', (send) => send('SIGTERM').then(() => send('SIGINT')));
  expect(ended).toMatchObject({ signal: 'SIGINT', runs: [] });
});

test('a Ctrl-C that a parent passes on counts once', async () => {
  const ended = await signalled('an echo of SIGINT', thenRelease('SIGINT'));
  expect(ended).toMatchObject({ signal: 'SIGINT', runs: ALL });
});

test.each([
  ['signal-exit 3', 1],
  ['signal-exit 4', 1],
  ['both signal-exits', 2],
])('beside %s the runs finish, its hooks run and the process ends', async (other, hooks) => {
  const ended = await signalled(other, thenRelease('SIGTERM'));
  expect(ended).toMatchObject({ signal: 'SIGTERM', runs: ALL });
  expect(ended.stdout).toContain(`finished\n${'exit hook null SIGTERM\n'.repeat(hooks)}`);
});

test("beside the application's handler each signal only flushes", async () => {
  const ended = await signalled('a handler', async (send, running, arrived) => {
    await thenRelease('SIGTERM')(send);
    await running.printed(/finished/);
    await send('SIGTERM');
    await until(() => runsIn(arrived).length === ALL.length);
    await send('SIGKILL');
  });
  expect(ended).toMatchObject({ signal: 'SIGKILL', runs: ALL });
});

test.each(['a handler', 'a prepended handler'])(
  '%s that lets the process end still gets the exit code 0',
  async (kind) => {
    const ended = await signalled(`${kind} that lets the process end`, (send) => send('SIGTERM'));
    expect(ended).toMatchObject({ code: 0, runs: ['quick', 'slow'] });
  },
);

test.each([
  'a handler that sends it again',
  'a handler that sends it again later',
  'a handler that sends it again last of all',
  'a handler that acts only if it is alone',
])('%s still ends the process, and the spans arrive', async (other) => {
  const ended = await signalled(other, (send) => send('SIGTERM'));
  expect(ended).toMatchObject({ signal: 'SIGTERM', runs: ['quick', 'slow'] });
});

test.each([
  ['its primary', 1],
  ['its whole group', -1],
])("a cluster worker's run finishes when %s gets the signal", async (_, sign) => {
  app.write(
    'cluster.cjs',
    `const cluster = require('node:cluster');
    const { CNS, collateral, neuron } = require('synaptrace');
    const go = collateral('go');
    const response = () => new Promise((done) => setTimeout(done, 2000));
    if (cluster.isPrimary) cluster.fork();
    else {
      const cns = new CNS([neuron('n').dendrite({ collateral: go, response })]);
      cns.stimulate(go.createSignal()).then(() => console.log('finished'));
      console.log('running');
    }`,
  );
  const running = app.start(['node', '--require', 'synaptrace/register', 'cluster.cjs']);
  await running.printed(/running/);
  process.kill(sign * running.pid!, 'SIGTERM');
  expect(await running.ended).toMatchObject({ signal: 'SIGTERM', stdout: 'running\nfinished\n' });
});

// A container's first process gets no default action for a signal. `unshare` makes such a process.
const asRoot = process.getuid?.() === 0 ? [] : ['--map-root-user'];
const under = ['unshare', ...asRoot, '--pid', '--fork'];
const canUnshare =
  process.env.BACKENDS || spawnSync(under[0]!, [...under.slice(1), 'true']).status === 0;

const title = canUnshare ? 'as PID 1' : 'as PID 1 [needs unshare: install util-linux]';

(canUnshare ? describe : describe.skip)(title, () => {
  test.each([
    ['SIGTERM', 143, 'nothing'],
    ['SIGINT', 130, 'nothing'],
    ['SIGTERM', 143, 'signal-exit 4'],
  ] as const)('%s ends the process with %d, beside %s', async (signal, code, other) => {
    const ended = await signalled(other, thenRelease(signal), { under });
    expect(ended).toMatchObject({ seenAs: 1, code, runs: ALL });
  });

  test('a second signal ends it too', async () => {
    const twice = (send: Send) => send('SIGTERM').then(() => send('SIGTERM'));
    expect(await signalled('nothing', twice, { under })).toMatchObject({ seenAs: 1, code: 143 });
  });
});
