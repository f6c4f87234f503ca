// The package alone in an empty folder, on Node 20.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectObservedOrder, ORDER, receive, tree } from './support/receiver.js';
import { entryPoints, onNode, root, tarball, type Folder } from './support/setup.js';
import { typeErrors } from './support/tsc.js';

let app: Folder;
let warnings: string;

beforeAll(async () => {
  app = await onNode(20);
  warnings = (await app.install(tarball)).stderr;
  app.addFixtures();
});

test('npm picks SDK 2, one API and no optional peer, and has nothing to warn of', async () => {
  expect(warnings).not.toMatch(/EBADENGINE|ERESOLVE/);
  expect(app.copiesOf('@opentelemetry/sdk-node')).toEqual([expect.stringMatching(/^0\.2/)]);
  expect(app.copiesOf('@opentelemetry/api')).toHaveLength(1);
  expect([...app.copiesOf('bullmq'), ...app.copiesOf('cerebral')]).toEqual([]);
  await app.run(['npm', 'ls', '--all']);
});

test.each(['first.mjs', 'first.cjs'])('%s gets its trace and its metrics', async (file) => {
  await expectObservedOrder(app, ['node', file]);
});

test('both builds in one process take each other’s neurons and share the SDK and the metrics', async () => {
  const { spans } = await receive(async (env) => {
    const { stdout, stderr } = await app.run(['node', 'both.mjs'], env);
    expect(stderr).toBe('');
    expect(stdout).toMatch(/^cns_hops_total{neuron="shipping",.*outcome="ok"} 2$/m);
  });
  expect(tree(spans)).toEqual([...ORDER, ...ORDER]);
});

test('OTEL_* values work as people type them', async () => {
  const { requests } = await expectObservedOrder(app, ['node', 'first.mjs'], {
    OTEL_EXPORTER_OTLP_PROTOCOL: ' HTTP/JSON ',
    OTEL_EXPORTER_OTLP_COMPRESSION: 'GZIP',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-team=shop%20floor',
    OTEL_TRACES_SAMPLER: '',
  });
  expect(requests[0]).toMatchObject({
    url: '/v1/traces',
    headers: {
      'content-type': 'application/json',
      'content-encoding': 'gzip',
      'x-team': 'shop floor',
    },
  });
});

describe.each(['import', 'require'])('%s', (how) => {
  const api = '@opentelemetry/api';
  const promClient = `prom-client|tdigest|bintrees|${api}`;
  const sdkParts = `${api}|@opentelemetry/(core|resources|semantic-conventions)`;
  const node = `node|recorder|tracing|spans|metrics|logging|${promClient}|${sdkParts}|@opentelemetry/context-async-hooks`;
  // Besides the engine and plugins/common.
  const allowed: Record<string, string> = {
    synaptrace: '',
    'synaptrace/testing': '',
    'synaptrace/tracing': `tracing|spans|${api}`,
    'synaptrace/recorder': `recorder|spans|${sdkParts}`,
    'synaptrace/metrics': `metrics|${promClient}`,
    'synaptrace/batch': 'batch',
    'synaptrace/steps': 'sources',
    'synaptrace/logging': `logging|${api}`,
    'synaptrace/node': node,
    'synaptrace/register': node,
    'synaptrace/inspector': 'inspector|spans',
    'synaptrace/cerebral': 'sources',
    'synaptrace/cnstra': 'sources',
    'synaptrace/bullmq': `bullmq|${api}`,
  };

  test.each(entryPoints)('of %s loads nothing of another entry point', async (entryPoint) => {
    // For synaptrace/node this includes what observe() loads as it starts.
    const { stdout } = await app.run(['node', 'loads.mjs', how, entryPoint]);
    expect(stdout).toContain(`synaptrace/dist/${how === 'import' ? 'esm' : 'cjs'}/`);
    const owner = /.*node_modules\/(?:synaptrace\/dist\/\w+\/(?:plugins\/)?)?((?:@[^/]+\/)?[^/]+)/g;
    const loaded = new Set([...stdout.matchAll(owner)].map(([, name]) => name!));
    const expected = new RegExp(`^(src|common|${allowed[entryPoint]})$`);
    expect([...loaded].filter((name) => !expected.test(name))).toEqual([]);
  });
});

test('no entry point exports a value that its report in api/ lacks', async () => {
  for (const entryPoint of entryPoints) {
    const program = `console.log(Object.keys(await import('${entryPoint}')).join())`;
    const { stdout } = await app.run(['node', '--input-type=module', '-e', program]);
    const report = readFileSync(join(root, `api/${entryPoint.split('/').at(-1)}.api.md`), 'utf8');
    const isReported = (name: string) => new RegExp(`^export .*\\b${name}\\b`, 'm').test(report);
    expect(
      stdout
        .trim()
        .split(',')
        .filter((name) => name && !isReported(name)),
    ).toEqual([]);
  }
});

describe('a consumer’s tsc, with no optional peer installed', () => {
  // synaptrace/bullmq is typed in BullMQ's own terms, so only those who have BullMQ import it.
  const imports = entryPoints
    .filter((name) => name !== 'synaptrace/bullmq')
    .map((name, i) => `export * as entry${i} from '${name}';`);

  test.each([
    ['nodenext', 'nodenext', ['consumer.mts', 'consumer.cts']],
    ['bundler', 'esnext', ['consumer.mts']],
  ])('passes under %s', (moduleResolution, module, files) => {
    for (const file of files) app.write(file, [app.read('consumer.ts'), ...imports].join('\n'));
    expect(typeErrors(app, files, { module, moduleResolution })).toEqual([]);
  });
});

test('publint finds nothing', async () => {
  const { stdout } = await app.run([join(root, 'node_modules/.bin/publint'), '--strict', tarball]);
  expect(stdout).not.toMatch(/Warnings|Errors/);
});

test('@arethetypeswrong/cli finds nothing', async () => {
  const { stdout } = await app.run([join(root, 'node_modules/.bin/attw'), tarball]);
  expect(stdout).toContain('No problems found');
});

test('the package holds the dashboards, the rules and the manual, and no tests or sources', () => {
  const installed = join(app.path, 'node_modules/synaptrace');
  const list = (base: string, folder: string) => readdirSync(join(base, folder)).sort();
  const dashboards = list(root, 'dashboards').filter((file) => file.endsWith('.json'));
  expect(dashboards).toContain('overview.json');
  expect(list(installed, 'dashboards')).toEqual(dashboards);
  expect(list(installed, 'deploy/prometheus/rules')).toContain('alerts.yml');
  for (const folder of ['deploy/prometheus/rules', 'docs']) {
    expect(list(installed, folder)).toEqual(list(root, folder));
  }
  const strays = ['src', 'plugins', 'test', 'examples', 'dist/esm/plugins/inspector/page'];
  expect(strays.filter((path) => existsSync(join(installed, path)))).toEqual([]);
});
