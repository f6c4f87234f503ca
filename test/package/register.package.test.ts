// synaptrace/register and start(), with real instrumentations, in programs that know nothing of them.
import { once } from 'node:events';
import { cpSync, existsSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { freePort } from '../backends/wait.js';
import { receive, tree } from './support/receiver.js';
import { Folder, onNode, tarball } from './support/setup.js';

const GRAPH = `
  const go = collateral('go');
  const graph = (response = () => {}) => new CNS([neuron('n').dendrite({ collateral: go, response })]);`;
const esm = (text: string) =>
  `import { CNS, collateral, neuron } from 'synaptrace';${GRAPH}\n${text}`;
const cjs = (text: string, name = 'synaptrace') =>
  `const { CNS, collateral, neuron } = require('${name}');${GRAPH}\n${text}`;
const RUN = ['stimulate go', '  n go'];
const SCRAPE = `
  const scrape = () => fetch('http://127.0.0.1:' + process.env.OTEL_EXPORTER_PROMETHEUS_PORT + '/metrics')
    .then((answer) => answer.text(), () => new Promise((done) => setTimeout(done, 20)).then(scrape))
    .then((text) => text.match(/^cns_stimulations_total.*"go".*"ok".*/m)?.[0] ?? text);`;
const counted = (runs: number) => `cns_stimulations_total{collateral="go",outcome="ok"} ${runs}\n`;

async function run(app: Folder, flags: string, files: Record<string, string>, env = {}) {
  for (const [name, text] of Object.entries(files)) app.write(name, text);
  const command = ['node', ...flags.split(' ').filter(Boolean), Object.keys(files)[0]!];
  const port = { OTEL_EXPORTER_PROMETHEUS_PORT: String(await freePort()) };
  let output = { stdout: '', stderr: '' };
  const { spans, pushed } = await receive(async (endpoint) => {
    output = await app.run(command, { ...port, ...endpoint, ...env });
  });
  return {
    ...output,
    spans,
    pushed: pushed.join('\n'),
    tree: tree(spans),
    warnings: output.stderr.split('\n').filter(Boolean),
  };
}

const IMPORT = '--import synaptrace/register';
const REQUIRE = '--require synaptrace/register';

describe('with no instrumentation', () => {
  const app = new Folder();
  beforeAll(async () => {
    await app.install(tarball);
    const copy = join(app.path, 'node_modules/second-copy');
    cpSync(join(app.path, 'node_modules/synaptrace'), copy, { recursive: true });
  });

  test.each([IMPORT, REQUIRE, `${REQUIRE} ${IMPORT}`])(
    '%s observes each CNS once from its first tick: ESM, CommonJS and a second copy',
    async (flags) => {
      const first = 'graph().stimulate(go.createSignal());';
      const result = await run(app, flags, {
        'a.cjs': cjs(`${first}${SCRAPE}
          require('./copy.cjs');
          import('./b.mjs').then(scrape).then(console.log);`),
        'copy.cjs': cjs(first, 'second-copy'),
        'b.mjs': esm(first),
      });
      expect(result).toMatchObject({
        stdout: counted(3),
        stderr: '',
        tree: [...RUN, ...RUN, ...RUN],
      });
    },
  );

  test('it observes plain functions, also when nothing keeps their source', async () => {
    const result = await run(app, `--expose-gc ${IMPORT}`, {
      'a.mjs': `${SCRAPE}
        import { steps } from 'synaptrace/steps';
        const { step, flow } = steps();
        const go = flow('go', step('n', async () => {}));
        await go();
        await new Promise(setImmediate).then(() => gc());
        await go();
        console.log(await scrape());`,
    });
    expect(result).toMatchObject({ stdout: counted(2), stderr: '', tree: [...RUN, ...RUN] });
  });

  test('an observe() under it doubles nothing, and its options apply', async () => {
    const result = await run(app, IMPORT, {
      'a.mjs': esm(`${SCRAPE}
        import { trace } from '@opentelemetry/api';
        import { observe } from 'synaptrace/node';
        const cns = graph(() => trace.getTracer('db').startSpan('query').end());
        await observe(cns, { serviceName: 'shop' });
        await cns.stimulate(go.createSignal());
        console.log(await scrape());`),
    });
    expect(result).toMatchObject({ stdout: counted(1), stderr: '', tree: [...RUN, '    query'] });
    expect(result.spans.map(({ service }) => service)).toEqual(['shop', 'shop', 'shop']);
  });

  test('a start() under it applies to every CNS, earlier or later, with no attach', async () => {
    const result = await run(app, IMPORT, {
      'a.mjs': esm(`
        import { start } from 'synaptrace/node';
        const early = graph();
        await start({ serviceName: 'first' });
        await start({ serviceName: 'shop' });
        for (const cns of [early, graph()]) await cns.stimulate(go.createSignal());`),
    });
    expect(result).toMatchObject({ stderr: '', tree: [...RUN, ...RUN] });
    expect(new Set(result.spans.map(({ service }) => service))).toEqual(new Set(['shop']));
  });

  test('a process with no graph gets no signal handler, and a misspelt instrumentation is named', async () => {
    const program = { 'a.cjs': `console.log(process.listenerCount('SIGTERM'));` };
    const result = await run(app, REQUIRE, program, { OTEL_NODE_ENABLED_INSTRUMENTATIONS: 'htpp' });
    expect(result).toMatchObject({ stdout: '0\n', warnings: [expect.stringContaining('"htpp"')] });
  });

  test('a tracing() that the application adds makes the only spans of its runs', async () => {
    const result = await run(app, IMPORT, {
      'a.mjs': esm(`
        import { tracing } from 'synaptrace/tracing';
        const cns = graph();
        await cns.stimulate(go.createSignal(), { onResponse: tracing() });
        await cns.stimulate(go.createSignal());
        cns.addResponseListener(tracing({ ignore: ['n'] }));
        await cns.stimulate(go.createSignal());`),
    });
    expect(result).toMatchObject({ stderr: '', tree: [...RUN, ...RUN, 'stimulate go'] });
  });

  describe('with metrics and logs over OTLP', () => {
    const otlp = {
      OTEL_METRICS_EXPORTER: 'otlp',
      OTEL_LOGS_EXPORTER: 'otlp',
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    };
    const FAILING = `
      const cns = graph(() => { throw new Error('password=' + 'hunter' + 2); });
      const fail = () => cns.stimulate(go.createSignal()).catch(() => {});
      const redact = (text) => text.replace(/hunter2/g, '[secret]');`;
    /** The services and instances that pushed the cns_* metrics. */
    const pushers = (pushed: string) => [
      ...new Set(
        pushed.split('\n').flatMap((body) =>
          (JSON.parse(body).resourceMetrics ?? [])
            .filter((each: any) => JSON.stringify(each).includes('cns_hops'))
            .map(({ resource }: any) =>
              resource.attributes
                .filter(({ key }: any) => /^service\.(name|instance)/.test(key))
                .map(({ value }: any) => value.stringValue)
                .sort((a: string) => (a === 'shop' ? -1 : 1))
                .join(' '),
            ),
        ),
      ),
    ];

    test.each([
      ['at once', 0, '{}'],
      ['late', 500, '{}'],
      ['with its own registry', 500, "{ registry: new (require('prom-client').Registry)() }"],
    ])('an observe() that comes %s alone pushes the metrics', async (_, ms, options) => {
      const program = cjs(`(async () => {
        const cns = graph();
        if (${ms}) await new Promise((done) => setTimeout(done, ${ms}));
        await require('synaptrace/node').observe(cns, { serviceName: 'shop', ...${options} });
        await cns.stimulate(go.createSignal());
      })();`);
      const result = await run(app, REQUIRE, { 'a.cjs': program }, otlp);
      expect(result.stderr).toBe('');
      expect(pushers(result.pushed)).toEqual([expect.stringMatching(/^shop /)]);
    });

    test('a start() that comes before the first CNS alone pushes the metrics', async () => {
      const program = esm(`
        import { Registry } from 'prom-client';
        import { start } from 'synaptrace/node';
        await start({ serviceName: 'shop', registry: new Registry() });
        await graph().stimulate(go.createSignal());`);
      const result = await run(app, IMPORT, { 'a.mjs': program }, otlp);
      expect(result).toMatchObject({ stderr: '', tree: RUN });
      expect(pushers(result.pushed)).toEqual([expect.stringMatching(/^shop /)]);
    });

    test('a child that pushes says nothing of the port', async () => {
      const program = cjs(`${SCRAPE}
        graph();
        if (!process.send) scrape().then(() => require('node:child_process').fork(__filename));`);
      const result = await run(app, IMPORT, { 'a.cjs': program }, otlp);
      expect(result.stderr).toBe('');
      expect(pushers(result.pushed)).toHaveLength(2);
    });

    test("no record escapes the application's redact, also after its shutdown", async () => {
      const program = esm(`${FAILING}
        import { observe } from 'synaptrace/node';
        import { tracing } from 'synaptrace/tracing';
        const off = cns.addResponseListener(tracing({ redact }));
        await fail();
        off();
        await (await observe(cns, { redact })).shutdown();
        await fail();`);
      const result = await run(app, IMPORT, { 'a.mjs': program }, otlp);
      expect(result.pushed).toContain('password=[secret]');
      expect(result.pushed).not.toContain('hunter2');
      expect(result.tree).toEqual(RUN);
    });

    test.each([
      [
        "the provider's forceFlush()",
        'api.trace.getTracerProvider().getDelegate().forceFlush()',
        'password=',
      ],
      [
        "the application's shutdown()",
        "require('synaptrace/node').start().then((t) => t.shutdown())",
        'app_orders',
      ],
    ])('%s sends what is pushed, from either build', async (_, ending, expected) => {
      const program = cjs(`${FAILING}
        const api = require('@opentelemetry/api');
        new Promise((done) => setTimeout(done, 2000))
          .then(() => (api.metrics.getMeter('app').createCounter('app_orders').add(1), fail()))
          .then(() => ${ending})
          .then(() => process.exit(0));`);
      expect((await run(app, IMPORT, { 'a.cjs': program }, otlp)).pushed).toContain(expected);
    });
  });

  test.each([
    ['another name for its host', "{ metricsHost: 'localhost' }", ''],
    [
      'a server of its own',
      '{ metricsPort: false }',
      "createServer().listen(port, '127.0.0.1').unref();",
    ],
  ])('the application can have the metrics port, with %s', async (_, options, then) => {
    const result = await run(app, IMPORT, {
      'a.mjs': esm(`${SCRAPE}
        import { createServer } from 'node:net';
        import { observe } from 'synaptrace/node';
        const port = process.env.OTEL_EXPORTER_PROMETHEUS_PORT;
        const cns = graph();
        await scrape();
        await observe(cns, ${options});
        ${then}`),
    });
    expect(result.stderr).toBe('');
  });

  test('observeCluster() and metrics() with other buckets do not fail under it', async () => {
    const result = await run(app, IMPORT, {
      'a.mjs': esm(`
        import { metrics } from 'synaptrace/metrics';
        import { observeCluster } from 'synaptrace/node';
        graph().addResponseListener(metrics({ bucketsMs: [1, 2] }));
        console.log((await observeCluster()).metricsUrl);`),
    });
    expect(result.stdout).toContain('/metrics');
    expect(result.warnings).toEqual([expect.stringContaining('bucketsMs differs')]);
  });

  test('a parent with no graph leaves the port to its child, and a second child warns once', async () => {
    const result = await run(app, IMPORT, {
      'parent.cjs': `require('node:child_process').fork('child.cjs', ['first']);`,
      'child.cjs': cjs(`${SCRAPE}
        graph();
        graph().stimulate(go.createSignal());
        if (process.argv[2]) scrape().then((line) => {
          console.log(line);
          require('node:child_process').fork('child.cjs');
        });`),
    });
    expect(result).toMatchObject({ stdout: counted(1), tree: [...RUN, ...RUN] });
    expect(result.warnings).toEqual([expect.stringMatching(/port is in use.*PROMETHEUS_PORT/)]);
  });

  test('a worker thread is observed too', async () => {
    const result = await run(app, REQUIRE, {
      'a.cjs': `new (require('node:worker_threads').Worker)('./thread.cjs');`,
      'thread.cjs': cjs('graph().stimulate(go.createSignal());'),
    });
    expect(result).toMatchObject({ stderr: '', tree: RUN });
  });

  test('no fault in its settings stops the application, and each is named once', async () => {
    const taken = createServer().listen(0, '127.0.0.1').unref();
    await once(taken, 'listening');
    const faults = {
      SYNAPTRACE_INSPECTOR: String((taken.address() as any).port),
      SYNAPTRACE_KEEP_RATIO: '10%',
      SYNAPTRACE_SPOOL_DIR: join(app.path, 'package.json/spool'),
      OTEL_EXPORTER_OTLP_CERTIFICATE: 'missing.pem',
    };
    const program = {
      'a.mjs': esm(`
        await graph().stimulate(go.createSignal());
        await new Promise((done) => setTimeout(done, 500));
        console.log('done');`),
    };
    for (const [name, value] of Object.entries(faults)) {
      const { stdout, warnings } = await run(app, IMPORT, program, { [name]: value });
      expect({ name, stdout, warnings }).toEqual({
        name,
        stdout: 'done\n',
        warnings: [expect.stringContaining('[synaptrace]')],
      });
    }
    taken.close();
  });

  test('SYNAPTRACE_SPOOL_DIR turns the spool on', async () => {
    const dir = join(app.path, 'spool');
    const failing = esm(
      `await graph(() => { throw 1; }).stimulate(go.createSignal()).catch(() => {});`,
    );
    const result = await run(app, IMPORT, { 'a.mjs': failing }, { SYNAPTRACE_SPOOL_DIR: dir });
    expect(result).toMatchObject({ stderr: '', tree: RUN });
    expect(existsSync(dir)).toBe(true);
  });

  test('OTEL_SDK_DISABLED leaves spans, the port and the signals alone', async () => {
    const program = esm(`
      await graph().stimulate(go.createSignal());
      await new Promise((done) => setTimeout(done, 200));
      const open = await fetch('http://127.0.0.1:' + process.env.OTEL_EXPORTER_PROMETHEUS_PORT).catch(() => false);
      console.log(open, process.listenerCount('SIGTERM'));`);
    const result = await run(app, IMPORT, { 'a.mjs': program }, { OTEL_SDK_DISABLED: 'true' });
    expect(result).toMatchObject({ stdout: 'false 0\n', stderr: '', tree: [] });
  });

  test('a graph that the application drops is collected, and a throwaway wrapper is still detached', async () => {
    const result = await run(app, `--expose-gc ${IMPORT}`, {
      'a.mjs': esm(`
        import { ListenerHub } from 'synaptrace';
        import { start } from 'synaptrace/node';
        const telemetry = await start();
        const hub = new ListenerHub();
        telemetry.attach({ addResponseListener: (listener) => hub.addListener(listener) });
        const refs = Array.from({ length: 200 }, (_, i) => {
          const cns = graph();
          if (i % 2) telemetry.attach(cns);
          cns.stimulate(go.createSignal());
          return new WeakRef(cns);
        });
        for (let i = 0; i < 3; i++) await new Promise((done) => setTimeout(done, 20)).then(() => gc());
        const attached = hub.deliveries.length;
        console.log(refs.filter((ref) => ref.deref()).length < 5);
        await telemetry.shutdown();
        console.log(attached, hub.deliveries.length);`),
    });
    expect(result.stdout).toBe('true\n1 0\n');
  });
});

describe.each([20, 24])('with instrumentations, on Node %d', (major) => {
  let app: Folder;
  beforeAll(async () => {
    app = await onNode(major);
    const names = ['http@0.223.2', 'express@0.71.1', 'undici@0.33.0'];
    await app.install(
      tarball,
      'express@5.3.0',
      ...names.map((name) => `@opentelemetry/instrumentation-${name}`),
    );
  });

  /** One request to an Express route, whose run calls a second route. */
  const SERVE = `
    const serve = (cns) => new Promise((done) => {
      const app = express()
        .get('/order', (_, answer) => cns.stimulate(go.createSignal()).then(() => answer.end()))
        .get('/stock', (_, answer) => answer.end());
      const server = app.listen(0, '127.0.0.1', () => {
        globalThis.url = 'http://127.0.0.1:' + server.address().port;
        get(url + '/order', { agent: false }, (answer) =>
          answer.resume().on('end', () => server.close(done).closeAllConnections()));
      });
    });
    const cns = graph(async () => void (await fetch(url + '/stock')));`;
  const ESM = esm(`import express from 'express';\nimport { get } from 'node:http';${SERVE}`);
  const CJS = cjs(
    `const express = require('express');\nconst { get } = require('node:http');${SERVE}`,
  );
  /** The tree's names, without Express's spans for its handlers. */
  const shape = (lines: string[]) =>
    lines.map((line) => line.trim()).filter((name) => !name.startsWith('request handler'));
  const WHOLE = ['GET', 'GET /order', 'stimulate go', 'n go', 'GET', 'GET /stock'];
  const NO_EXPRESS = ['GET', 'GET', 'stimulate go', 'n go', 'GET', 'GET'];
  const ALL = `[new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)(),
    new (require('@opentelemetry/instrumentation-express').ExpressInstrumentation)(),
    new (require('@opentelemetry/instrumentation-undici').UndiciInstrumentation)()]`;
  const START = `require('synaptrace/node').start({ instrumentations: ${ALL} })`;
  const REQUIRE_IN_ESM = `import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url);`;

  test.each([
    [IMPORT, 'a.mjs', ESM],
    [IMPORT, 'a.cjs', CJS],
    [REQUIRE, 'a.mjs', ESM],
    [REQUIRE, 'a.cjs', CJS],
  ])('%s loads them in time for %s', async (flags, name, program) => {
    const result = await run(app, flags, { [name]: `${program}\nserve(cns);` });
    expect(result.stderr).toBe('');
    expect(shape(result.tree)).toEqual(WHOLE);
    expect(result.spans).toHaveLength(WHOLE.length + 2);
  });

  test('two copies of the instrumentation package, which share a loader hook, both work', async () => {
    const [manifest, name] = [app.read('package.json'), '@opentelemetry/instrumentation-other'];
    const base = 'node_modules/@opentelemetry/instrumentation';
    const folder = join(app.path, 'node_modules', name);
    const own = join(app.path, `${base}-express`, base);
    cpSync(existsSync(own) ? own : join(app.path, base), join(folder, base), { recursive: true });
    app.write(
      `node_modules/${name}/index.js`,
      `exports.Other = class extends require('@opentelemetry/instrumentation').InstrumentationBase {
        constructor() { super('other', '1', {}); }
        init() { return { name: 'other', files: [] }; }
      };`,
    );
    app.write('package.json', manifest.replace('"express"', `"${name}": "1", "express"`));
    const result = await run(app, IMPORT, { 'a.mjs': `${ESM}\nserve(cns);` });
    app.write('package.json', manifest);
    rmSync(folder, { recursive: true });
    expect(result.stderr).toBe('');
    expect(shape(result.tree)).toEqual(WHOLE);
  });

  test("the application's own ES modules keep their live bindings", async () => {
    const { stdout } = await run(app, IMPORT, {
      'a.mjs': `import { count, add } from './counter.mjs'; add(); console.log(count);`,
      'counter.mjs': 'export let count = 0; export const add = () => count++;',
    });
    expect(stdout).toBe('1\n');
  });

  test('OTEL_NODE_DISABLED_INSTRUMENTATIONS leaves one out', async () => {
    const env = { OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'dns, express' };
    const result = await run(app, IMPORT, { 'a.mjs': `${ESM}\nserve(cns);` }, env);
    expect(shape(result.tree)).toEqual(NO_EXPRESS);
  });

  test('one that another package brought is left alone, unless the application lists nothing', async () => {
    const manifest = app.read('package.json');
    const program = { 'a.mjs': `${ESM}\nserve(cns);` };
    app.write('package.json', '{ "dependencies": { "synaptrace": "*" } }');
    const unlisted = await run(app, IMPORT, program);
    app.write('package.json', '{}');
    const nothingListed = await run(app, IMPORT, program);
    app.write('package.json', manifest);
    expect(unlisted.tree).toEqual(RUN);
    expect(shape(nothingListed.tree)).toEqual(WHOLE);
  });

  test('one that cannot be loaded is named, and the others work', async () => {
    const [manifest, name] = [app.read('package.json'), '@opentelemetry/instrumentation-broken'];
    app.write(`node_modules/${name}/index.js`, 'throw new Error("no such binding");');
    app.write('package.json', manifest.replace('"express"', `"${name}": "1", "express"`));
    const result = await run(app, IMPORT, { 'a.mjs': `${ESM}\nserve(cns);` });
    app.write('package.json', manifest);
    rmSync(join(app.path, 'node_modules', name), { recursive: true });
    expect(result.warnings).toEqual([
      expect.stringMatching(/instrumentation-broken.*no such binding/),
    ]);
    expect(shape(result.tree)).toEqual(WHOLE);
  });

  test.each([
    ['alone', ''],
    ['under register', REQUIRE],
  ])(
    'start() can be repeated with new instrumentations, %s, and doubles no span',
    async (_, flags) => {
      const result = await run(app, flags, {
        'main.cjs': `(async () => {
        await ${START};
        const { cns, serve } = require('./app.cjs');
        for (let i = 0; i < 2; i++) (await ${START}).attach(cns);
        serve(cns);
      })();`,
        'app.cjs': `${CJS}\nmodule.exports = { cns, serve };`,
      });
      expect(result.stderr).toBe('');
      expect(shape(result.tree)).toEqual(WHOLE);
      expect(result.spans).toHaveLength(WHOLE.length + 2);
    },
  );

  test.each([
    [
      'required before start()',
      'a.cjs',
      `${CJS}\n${START}.then((t) => (t.attach(cns), serve(cns)));`,
    ],
    [
      'imported before start()',
      'a.mjs',
      `${ESM}${REQUIRE_IN_ESM}\n(await ${START}).attach(cns); serve(cns);`,
    ],
    [
      'imported after start(), with no loader hook',
      'a.mjs',
      `${REQUIRE_IN_ESM}
      const telemetry = await ${START};
      const { cns, serve } = await import('./app.mjs');
      telemetry.attach(cns);
      serve(cns);`,
    ],
  ])('a package that was %s is named, and HTTP is still traced', async (_, name, program) => {
    const files = { [name]: program, 'app.mjs': `${ESM}\nexport { cns, serve };` };
    const result = await run(app, '', files);
    expect(result.warnings).toEqual([
      expect.stringMatching(
        /instrumentation-express makes no spans for express.*synaptrace\/register/,
      ),
    ]);
    expect(result.tree.map((line) => line.trim())).toEqual(
      expect.arrayContaining(['GET', 'stimulate go', 'n go']),
    );
    expect(result.tree).toContainEqual(expect.stringMatching(/^ +stimulate go/));
  });
});
