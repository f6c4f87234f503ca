// docs/guides/sentry.md, with the real SDK and a DSN on loopback.
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { until } from '../backends/wait.js';
import { guideFiles } from './support/guide.js';
import { RUN, bank, inTrace, serveOnLoopback } from './support/orders.js';
import { receive, tree } from './support/receiver.js';
import { Folder, tarball } from './support/setup.js';

const guide = guideFiles('sentry');
const app = new Folder();
const RATE = 'tracesSampleRate: 0.1';
const SENTRY_FIRST = ['--import', './instrument.mjs'];

/** The errors and transactions that have reached the DSN. */
let events: any[] = [];
const sentry = serveOnLoopback(async (request, response) => {
  const raw = await buffer(request);
  const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
  const items = String(body).split('\n').filter(Boolean);
  events.push(...items.map((line) => JSON.parse(line)).filter((item) => item.contexts?.trace));
  response.end('{}');
});
const bankHost = serveOnLoopback(bank);
const errors = () => events.filter(({ type }) => type !== 'transaction');
const transactions = () => events.filter(({ type }) => type === 'transaction');
const traceOf = (event: any): string => event.contexts.trace.trace_id;

beforeAll(async () => {
  await app.addFixtures().install(tarball, '@sentry/node@10.78.1');
  app.write('app.mjs', guide['app.mjs']!);
  app.write('auto.mjs', guide['app.mjs']!.replace("mode: 'recorder', ", ''));
  app.write('plain.mjs', guide['app.mjs']!.replace(/^.*observe.*$/gm, ''));
});

async function environment(options: string) {
  events = [];
  expect(guide['instrument.mjs']).toContain(RATE);
  app.write('instrument.mjs', guide['instrument.mjs']!.replace(RATE, options));
  return { SENTRY_DSN: `http://key@${await sentry}/1`, BANK_URL: `http://${await bankHost}` };
}

/** Places the orders at once, and stops the server when Sentry has what `arrived` waits for. */
async function place(
  cards: string[],
  args: string[],
  options: string,
  arrived: () => boolean,
  more = {},
) {
  let stderr = '';
  const { spans } = await receive(async (otlp) => {
    const env = { ...otlp, ...(await environment(options)), PORT: '0', ...more };
    const server = app.start(['node', ...args], env);
    const port = await server.printed(/Port (\d+)/);
    await Promise.all(cards.map((card) => fetch(`http://127.0.0.1:${port}/${card}`)));
    await until(arrived, { timeoutMs: 60_000, what: "Sentry's events" });
    ({ stderr } = await server.interrupt());
  });
  return { spans, stderr };
}

const DECLINED = Array.from({ length: 20 }, (_, i) => `declined-${i}`);

test.each([
  ['keeps a tenth', RATE, 'app.mjs'],
  ['keeps nothing', 'tracesSampleRate: 0', 'app.mjs'],
  ['is off', '', 'app.mjs'],
  ['keeps a tenth, under register', RATE, 'plain.mjs'],
])("when Sentry's tracing %s, each error has its run and its own tags", async (_, rate, file) => {
  const registered = file === 'plain.mjs';
  const { spans, stderr } = await place(
    [...DECLINED, 'good'],
    [...SENTRY_FIRST, ...(registered ? ['--import', 'synaptrace/register'] : []), file],
    rate,
    () => errors().length === 20,
    registered ? { SYNAPTRACE_MODE: 'recorder' } : {},
  );
  expect(stderr).toBe('');
  expect(new Set(errors().map(({ tags }) => tags.card))).toEqual(new Set(DECLINED));
  for (const error of errors()) {
    expect(error.request.url).toMatch(new RegExp(`/${error.tags.card}$`));
    expect(tree(inTrace(spans, traceOf(error)))).toEqual(RUN);
  }
  // The healthy run is kept too, because `keep.ratio` decides that and Sentry does not.
  expect(spans).toHaveLength(21 * RUN.length);
});

test.each([
  ['its own provider', ''],
  ["the SDK's provider", ', openTelemetryBasicTracerProvider: true'],
])('Sentry, with %s, gets the calls inside a hop and none of our spans', async (_, more) => {
  const { spans, stderr } = await place(
    ['good'],
    [...SENTRY_FIRST, 'app.mjs'],
    `tracesSampleRate: 1${more}`,
    () => transactions().length > 0,
  );
  const [transaction, ...others] = transactions();
  const { span_id: request } = transaction.contexts.trace;
  expect([transaction.transaction, others, stderr]).toEqual(['GET /good', [], '']);
  expect(transaction.spans).toMatchObject([{ op: 'http.client', parent_span_id: request }]);
  expect(tree(inTrace(spans, traceOf(transaction)))).toEqual(RUN);
  expect(spans.map(({ parentId }) => parentId)).toContain(request);
});

test('outside a request, runs nest and an error inside a hop has their trace id', async () => {
  const { spans } = await receive(async (otlp) => {
    const env = { ...otlp, ...(await environment('tracesSampleRate: 1')) };
    const args = [...SENTRY_FIRST, '--import', 'synaptrace/register', 'sentry-job.mjs'];
    await app.run(['node', ...args], { ...env, SYNAPTRACE_MODE: 'recorder' });
  });
  const treeOf = (text: string) =>
    tree(inTrace(spans, traceOf(errors().find(({ message }) => message === text))));
  expect(treeOf('inside')).toEqual([
    'stimulate job',
    '  outer job',
    '    stimulate step',
    '      inner step',
  ]);
  expect(treeOf('outside')).toEqual([]);
  expect(transactions().map(({ transaction }) => transaction)).toEqual(['own']);
});

test('scrapes, exports and the inspector leave nothing in Sentry', async () => {
  await receive(async (otlp) => {
    const env = { ...otlp, ...(await environment('tracesSampleRate: 1')) };
    const program = app.start(['node', ...SENTRY_FIRST, 'sentry-served.mjs'], env);
    for (const url of (await program.printed(/Serving (.*)\n/)).split(' '))
      expect((await fetch(url)).status).toBe(200);
    await program.interrupt();
  });
  expect(events.map(({ message, breadcrumbs }) => [message, breadcrumbs])).toEqual([
    ['the end', undefined],
  ]);
});

test('in auto mode the hops go to Sentry, with the calls below them', async () => {
  const arrived = () => transactions().length > 0;
  const args = [...SENTRY_FIRST, 'auto.mjs'];
  const { spans, stderr } = await place(['good'], args, 'tracesSampleRate: 1', arrived);
  const [run, hop, call] = transactions()[0].spans;
  expect([run.description, hop.description]).toEqual(RUN.map((name) => name.trim()));
  expect(call).toMatchObject({ op: 'http.client', parent_span_id: hop.span_id });
  expect([spans, stderr]).toEqual([[], '']);
});

test('in auto mode one warning says that failed runs are lost', async () => {
  const arrived = () => errors().length === 20;
  const { stderr } = await place(DECLINED, [...SENTRY_FIRST, 'auto.mjs'], RATE, arrived);
  expect(stderr).toMatch(/^[^\n]*a run failed and has no trace.*mode: 'recorder'.*\n$/);
});

test('Sentry.init() after register gets one warning, and the runs still arrive', async () => {
  const args = ['--import', 'synaptrace/register', ...SENTRY_FIRST, 'plain.mjs'];
  const { spans, stderr } = await place(['declined'], args, RATE, () => errors().length > 0);
  expect(stderr).toMatch(/^[^\n]*Sentry started after Synaptrace.*Start it first.*\n$/);
  expect(spans.map(({ name }) => name)).toContain('payment order:placed');
});
