// docs/guides/kubernetes.md. The operator needs a cluster, so this suite does what it does to a pod:
// it puts the real agent in a folder of its own, and appends a --require to NODE_OPTIONS.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { parse } from 'yaml';
import { guideFiles } from './support/guide.js';
import { RUN, bank, inTrace, serveOnLoopback } from './support/orders.js';
import { receive, tree } from './support/receiver.js';
import { Folder, tarball } from './support/setup.js';

const pod = parse(guideFiles('kubernetes')['pod.yaml']!);
const podEnv = Object.fromEntries(
  pod.spec.containers[0].env.map(({ name, value }: any) => [name, value]),
);
const [agent, app] = [new Folder(), new Folder()];
const AGENT = 'node_modules/@opentelemetry/auto-instrumentations-node/build/src/register.js';
const bankHost = serveOnLoopback(bank);

const WHOLE = ['GET', ...RUN.map((line) => `  ${line}`), '      GET'];
const DECLINED = Array.from({ length: 20 }, (_, i) => `declined-${i}`);
const idOf = (card: string) => createHash('sha256').update(card).digest('hex').slice(0, 32);

beforeAll(async () => {
  expect(podEnv.OTEL_NODE_RESOURCE_DETECTORS).toBe('env,host,os');
  await agent.install(
    '@opentelemetry/auto-instrumentations-node@0.81.2',
    '@opentelemetry/api@1.9.1',
  );
  await app.addFixtures().install(tarball, '@opentelemetry/api@1.9.0');
});

/** A card in `sampled` comes with a trace id and its caller's decision. The agent decides the rest. */
async function place(cards: string[], sampled: Record<string, boolean>, changes = {}) {
  let stderr = '';
  const { spans } = await receive(async (otlp) => {
    const env = { ...podEnv, ...otlp, BANK_URL: `http://${await bankHost}`, ...changes };
    const server = app.start(['node', 'uninstrumented.cjs'], {
      ...env,
      NODE_OPTIONS: `${env.NODE_OPTIONS} --require ${join(agent.path, AGENT)}`,
      OTEL_SERVICE_NAME: 'shop',
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
      // These two would make a trace of each connection.
      OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'net,dns',
    });
    const port = await server.printed(/Port (\d+)/);
    for (const card of cards) {
      const traceparent = `00-${idOf(card)}-${'1'.repeat(16)}-0${Number(sampled[card])}`;
      const headers = card in sampled ? { traceparent } : {};
      await fetch(`http://127.0.0.1:${port}/${card}`, { headers });
    }
    ({ stderr } = await server.interrupt());
  });
  return { spans, stderr };
}

async function expectEveryFailure() {
  const sampled = {
    kept: true,
    'declined-kept': true,
    rejected: false,
    'declined-rejected': false,
  };
  const { spans, stderr } = await place([...Object.keys(sampled), ...DECLINED], sampled);
  expect(stderr).toBe('');
  expect(Object.keys(sampled).map((card) => tree(inTrace(spans, idOf(card))))).toEqual([
    WHOLE,
    WHOLE,
    [],
    RUN,
  ]);
  const trees = [...new Set(spans.map(({ traceId }) => traceId))].map((id) =>
    tree(inTrace(spans, id)),
  );
  expect(trees).toHaveLength(3 + DECLINED.length);
  for (const each of trees) expect([WHOLE, RUN]).toContainEqual(each);
  expect(new Set(spans.map(({ service }) => service))).toEqual(new Set(['shop']));
}

test('20 of 20 failures arrive while the agent keeps a tenth, and no span is doubled', () =>
  expectEveryFailure());

test('in auto mode the agent makes all spans, and one warning says that failures are lost', async () => {
  const { spans, stderr } = await place(
    ['kept', ...DECLINED],
    { kept: true },
    { SYNAPTRACE_MODE: '' },
  );
  expect(tree(inTrace(spans, idOf('kept')))).toEqual(WHOLE);
  expect(stderr).toMatch(/^[^\n]*a run failed and has no trace.*SYNAPTRACE_MODE=recorder.*\n$/);
});

test('an agent that starts second gets one warning, and the runs still arrive', async () => {
  const changes = { NODE_OPTIONS: '--require synaptrace/register' };
  const { spans, stderr } = await place(['declined'], {}, changes);
  expect(stderr).toMatch(/^[^\n]*SDK started after Synaptrace.*Start it first.*\n$/);
  expect(spans.map(({ name }) => name)).toContain('payment order:placed');
});

test("the same holds if the application's API is a minor version ahead of the agent's", async () => {
  await app.install('--legacy-peer-deps', '@opentelemetry/api@1.10.0', 'prom-client@15.1.3');
  await expectEveryFailure();
});
