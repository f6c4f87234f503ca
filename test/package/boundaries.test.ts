import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

type Case = [file: string, code: string];

const refused: Case[] = [
  ['src/a.ts', "import '../plugins/tracing/index.js';"],
  ['src/a.ts', "export type { Batch } from '../plugins/batch/index.js';"],
  ['src/a.ts', "import('../plugins/tracing/index.js');"],
  ['src/a.ts', "import './testing/index.js';"],
  ['src/a.ts', "import 'node:events';"],
  ['src/a.ts', "import '@opentelemetry/api';"],
  ['src/a.ts', 'process.nextTick(() => {});'],
  ['src/testing/a.ts', "import '../run.js';"],
  ['plugins/tracing/a.ts', "import '../../src/run.js';"],
  ['plugins/tracing/a.ts', "export type { Run } from '../../src/run.js';"],
  ['plugins/tracing/a.ts', "import('../../src/run.js');"],
  ['plugins/tracing/a.ts', "import '@opentelemetry/core';"],
  ['plugins/tracing/a.ts', "import 'node:crypto';"],
  ['plugins/tracing/a.ts', "import '../metrics/index.js';"],
  ['plugins/tracing/a.ts', "import '../../plugins/metrics/index.js';"],
  ['plugins/tracing/a.ts', "import 'synaptrace/metrics';"],
  ['plugins/common/a.ts', "import '../tracing/index.js';"],
  ['plugins/common/a.ts', "import 'node:http';"],
  ['plugins/batch/a.ts', "import('prom-client');"],
  ['plugins/batch/a.ts', 'import(String(1));'],
  ['plugins/metrics/a.ts', "import '@opentelemetry/api';"],
  ['plugins/recorder/a.ts', "import '@opentelemetry/instrumentation-http';"],
  ['plugins/recorder/span/a.ts', "export type { Writer } from '../otlp/index.js';"],
  ['plugins/recorder/export/a.ts', "import '../otlp/writer.js';"],
  ['plugins/recorder/export/a.ts', "import '../recorder.js';"],
  ['plugins/recorder/export/a.ts', "import '../../metrics/index.js';"],
  ['plugins/inspector/a.ts', "import 'preact';"],
  ['plugins/inspector/page/a.ts', "import 'node:fs';"],
  ['plugins/bullmq/a.ts', "import 'bullmq';"],
  ['plugins/cerebral/a.ts', "import 'cerebral';"],
];

const allowed: Case[] = [
  ['src/a.ts', "import './run.js';"],
  ['src/testing/a.ts', "import '../index.js';"],
  ['plugins/tracing/a.ts', "import '../../src/index.js';"],
  ['plugins/tracing/a.ts', "import '../common/options.js';"],
  ['plugins/tracing/a.ts', "import '@opentelemetry/api';"],
  ['plugins/recorder/export/a.ts', "import '../otlp/index.js';"],
  ['plugins/node/a.ts', "import('../inspector/index.js');"],
  ['plugins/inspector/page/a.ts', "import '../protocol.js';"],
  ['plugins/bullmq/a.ts', "export type { Job } from 'bullmq';"],
];

/** The rules that each case breaks. */
const broken = new Map<string, string[]>();

beforeAll(() => {
  const cases = [...refused, ...allowed];
  // In a process of its own, as ESLint imports its configuration in a way that Jest does not allow.
  const program = `import { ESLint } from 'eslint';
    const eslint = new ESLint();
    for (const [filePath, code] of ${JSON.stringify(cases)}) {
      const [{ messages }] = await eslint.lintText(code, { filePath });
      console.log(JSON.stringify(messages.map(({ ruleId }) => ruleId)));
    }`;
  const lines = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: join(__dirname, '..', '..'),
    encoding: 'utf8',
  }).split('\n');
  cases.forEach((each, i) => broken.set(each.join(), JSON.parse(lines[i]!)));
}, 120_000);

test.each(refused)('the linter refuses in %s: %s', (file, code) => {
  expect(broken.get(`${file},${code}`)).toContainEqual(expect.stringContaining('no-restricted-'));
});

test.each(allowed)('the linter allows in %s: %s', (file, code) => {
  expect(broken.get(`${file},${code}`)).toEqual([]);
});
