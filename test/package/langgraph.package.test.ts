// The LangGraph guide's graph on the real library, with no model and no network.
import { describeWith, startJaeger, until, type Jaeger } from '../backends/index.js';
import { read } from '../docs/support/pages.js';
import { guideFiles } from './support/guide.js';
import { receive, tree } from './support/receiver.js';
import { onNode, tarball, type Folder } from './support/setup.js';

let app: Folder;
beforeAll(async () => {
  app = (await onNode(20)).addFixtures();
  for (const [name, text] of Object.entries(guideFiles('langgraph')))
    app.write(`langgraph/${name}`, text);
  await app.install(tarball, '@langchain/langgraph@1.7.5', '@langchain/core@1.5.1');
});

/** Plays a scene of fixtures/langgraph/scenes.mjs, and checks that its result is the same unobserved. */
async function play(scene: string) {
  let printed!: { result: unknown; metrics: string };
  const { spans } = await receive(async (env) => {
    const { stdout, stderr } = await app.run(['node', 'langgraph/scenes.mjs', scene], env);
    expect(stderr).toBe('');
    printed = JSON.parse(stdout);
  });
  const { result, metrics } = printed;
  const { stdout } = await app.run(['node', 'langgraph/scenes.mjs', scene, 'unobserved']);
  expect(JSON.parse(stdout)).toEqual({ result });

  /** The series that are above 0, as `<the values of their labels>: <count>`. */
  const counts = (name: string) =>
    [...metrics.matchAll(new RegExp(`^${name}{(.*?)} ([1-9]\\d*)`, 'gm'))]
      .map(([, labels, count]) => `${labels!.replace(/\w+="(.*?)",?/g, '$1 ').trim()}: ${count}`)
      .sort();
  return {
    result,
    tree: tree(spans),
    runs: counts('cns_stimulations_total'),
    hops: counts('cns_hops_total'),
    errors: counts('cns_errors_total'),
  };
}

const untilReview = (flow: string) => ({
  runs: [`${flow} ok: 1`],
  hops: [
    `docs ${flow} ok: 1`,
    `draft ${flow} ok: 2`,
    `review ${flow} handled: 1`,
    `web ${flow} ok: 1`,
  ],
  errors: [`review ${flow} GraphInterrupt true: 1`],
  tree: [
    `stimulate ${flow}`,
    `  docs ${flow}`,
    `  web ${flow}`,
    `  draft ${flow}`,
    '    chat',
    `  draft ${flow}`,
    '    chat',
    `  review ${flow}`,
  ],
});

test('each node is a hop, through branches and a loop, and interrupt() is no unhandled error', async () => {
  expect(await play('interrupt')).toEqual({
    result: { drafts: 2, asked: 'tides in the docs, tides on the web' },
    ...untilReview('research'),
  });
});

test('a stream is one run, which lasts until its last update', async () => {
  expect(await play('stream')).toEqual({
    result: ['docs', 'web', 'draft', 'draft', '__interrupt__'],
    ...untilReview('watch'),
  });
});

test.each([
  ['failure', 'research'],
  ['failedStream', 'watch'],
])('a node that throws fails the run, and is blamed once: %s', async (scene, flow) => {
  expect(await play(scene)).toEqual({
    result: { thrown: 'RangeError' },
    runs: [`${flow} error: 1`],
    hops: [`docs ${flow} ok: 1`, `web ${flow} error: 1`],
    errors: [`web ${flow} RangeError false: 1`],
    tree: [`stimulate ${flow}`, `  docs ${flow}`, `  web ${flow}`],
  });
});

test('the attempts that a retry mends are handled', async () => {
  expect(await play('retry')).toMatchObject({
    result: { answer: 3 },
    runs: ['go ok: 1'],
    hops: ['flaky go handled: 2', 'flaky go ok: 1'],
  });
});

test('a loop that exceeds its limit fails the run, and no node', async () => {
  expect(await play('endless')).toMatchObject({
    result: { thrown: 'GraphRecursionError' },
    runs: ['go error: 1'],
    hops: ['again go ok: 3'],
  });
});

test("a subgraph's nodes nest, and its interrupt is handled once", async () => {
  const trace = ['stimulate go', '  delegate go', '    ask go'];
  expect(await play('subgraph')).toMatchObject({
    result: { answer: 'yes' },
    runs: ['go ok: 2'],
    errors: ['ask go GraphInterrupt true: 1'],
    tree: [...trace, ...trace],
  });
});

describeWith(['jaeger'], 'with a real Jaeger', () => {
  let jaeger: Jaeger;
  beforeAll(async () => void (jaeger = await startJaeger()));

  test("the guide's program gives the traces that the guide shows", async () => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: jaeger.otlpUrl };
    expect(await app.run(['node', 'langgraph/main.mjs'], env)).toMatchObject({
      stdout: 'Approved: true\n',
      stderr: '',
    });
    const { text } = read('docs/guides/langgraph.md').blocks.find(({ info }) => info === 'text')!;
    const [first, second] = await until(async () => {
      const found = await jaeger.search({ service: 'agent' });
      const whole = found.flatMap(({ spans }) => spans).length >= text.split('\n').length;
      return whole && found.sort((a, b) => a.spans[0]!.startUs - b.spans[0]!.startUs);
    });
    expect(`${first!.tree()}\n${second!.tree()}`).toBe(text);
    const [web, docs] = [first!.span('web research'), first!.span('docs research')];
    // The branches overlap.
    expect(web.startUs).toBeLessThan(docs.startUs + docs.durationUs);
    expect(docs.startUs).toBeLessThan(web.startUs + web.durationUs);
  });
});
