import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

const root = join(__dirname, '..', '..');

type Case = [file: string, code: string];

const refused: Case[] = [
  ['src/a.ts', "import '../plugins/tracing/index.js';"],
  ['src/a.ts', "export type { Batch } from '../plugins/batch/index.js';"],
  ['src/a.ts', "import('../plugins/tracing/index.js');"],
  ['src/a.ts', "import './testing/index.js';"],
  ['src/a.ts', "import './run/task.js';"],
  ['src/run/a.ts', "import 'node:events';"],
  ['src/run/a.ts', "export type { Span } from '@opentelemetry/api';"],
  ['src/run/a.ts', 'process.nextTick(() => {});'],
  ['src/run/a.ts', "import '../graph/signal.js';"],
  ['src/run/a.ts', "import './../graph/signal.js';"],
  ['src/run/a.ts', "import '../index.js';"],
  ['src/seam/a.ts', "export type { CNS } from '../run/index.js';"],
  ['src/graph/a.ts', "export type { Hooks } from '../seam/index.js';"],
  ['src/graph/a.ts', "export type { CNS } from 'synaptrace';"],
  ['src/testing/a.ts', "import '../run/index.js';"],
  ['src/unlisted/a.ts', "import '../graph/index.js';"],
  ['plugins/tracing/a.ts', "import '../../src/seam/index.js';"],
  ['plugins/tracing/a.ts', "export type { Run } from '../../src/run/run.js';"],
  ['plugins/tracing/a.ts', "import('../../src/run/run.js');"],
  ['plugins/tracing/a.ts', "import '../common/options.js';"],
  ['plugins/tracing/a.ts', "import '../common/node/index.js';"],
  ['plugins/tracing/a.ts', "import '@opentelemetry/core';"],
  ['plugins/tracing/a.ts', "import '@opentelemetry/api/experimental';"],
  ['plugins/tracing/a.ts', "import 'node:crypto';"],
  ['plugins/tracing/a.ts', "import '../metrics/index.js';"],
  ['plugins/tracing/a.ts', "export type { Recorder } from '../recorder/index.js';"],
  ['plugins/tracing/a.ts', "import '../../plugins/metrics/index.js';"],
  ['plugins/tracing/a.ts', "import 'synaptrace/metrics';"],
  ['plugins/common/a.ts', "import '../tracing/index.js';"],
  ['plugins/common/a.ts', "import 'node:http';"],
  ['plugins/spans/a.ts', "import '@opentelemetry/api';"],
  ['plugins/batch/a.ts', "import('prom-client');"],
  ['plugins/batch/a.ts', 'import(String(1));'],
  ['plugins/metrics/a.ts', "import '@opentelemetry/api';"],
  ['plugins/metrics/a.ts', "import './serve/index.js';"],
  ['plugins/recorder/a.ts', "import '@opentelemetry/instrumentation-http';"],
  ['plugins/recorder/a.ts', "import '../tracing/index.js';"],
  ['plugins/recorder/span/a.ts', "export type { Writer } from '../otlp/index.js';"],
  ['plugins/recorder/export/a.ts', "import '../otlp/writer.js';"],
  ['plugins/recorder/export/a.ts', "import '../index.js';"],
  ['plugins/recorder/export/a.ts', "import '../../metrics/index.js';"],
  ['plugins/node/a.ts', "import '../recorder/pipeline/recorder.js';"],
  ['plugins/inspector/a.ts', "import 'preact';"],
  ['plugins/inspector/server/a.ts', "import '../../spans/hooks/index.js';"],
  ['plugins/inspector/page/a.ts', "import 'node:fs';"],
  ['plugins/bullmq/a.ts', "import 'bullmq';"],
  ['plugins/sources/cerebral/a.ts', "import 'cerebral';"],
];

const allowed: Case[] = [
  ['src/a.ts', "import './run/index.js';"],
  ['src/run/a.ts', "import './task.js';"],
  ['src/run/a.ts', "import '../seam/index.js';"],
  ['src/testing/a.ts', "import '../index.js';"],
  ['plugins/tracing/a.ts', "import '../../src/index.js';"],
  ['plugins/tracing/a.ts', "import '../common/index.js';"],
  ['plugins/tracing/a.ts', "import '@opentelemetry/api';"],
  ['plugins/recorder/export/a.ts', "import '../otlp/index.js';"],
  ['plugins/node/service/a.ts', "import('../../inspector/index.js');"],
  ['plugins/inspector/page/a.ts', "import '../protocol/index.js';"],
  ['plugins/bullmq/a.ts', "export type { Job } from 'bullmq';"],
];

const inlineType: Case = ['src/graph/a.ts', "export type A = import('../run/index.js').CNS;"];

/** The rules that each case breaks. */
const broken = new Map<string, string[]>();

beforeAll(() => {
  const cases = [...refused, ...allowed, inlineType];
  // In a process of its own, as ESLint imports its configuration in a way that Jest does not allow.
  const program = `import { ESLint } from 'eslint';
    const eslint = new ESLint();
    for (const [filePath, code] of ${JSON.stringify(cases)}) {
      const [{ messages }] = await eslint.lintText(code, { filePath });
      console.log(JSON.stringify(messages.map(({ ruleId }) => ruleId)));
    }`;
  const lines = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
    cwd: root,
    encoding: 'utf8',
  }).split('\n');
  cases.forEach((each, i) => broken.set(each.join(), JSON.parse(lines[i]!)));
}, 120_000);

test.each(refused)('the linter refuses in %s: %s', (file, code) => {
  expect(broken.get(`${file},${code}`)).toContainEqual(expect.stringContaining('no-restricted-'));
});

test('the linter refuses an import() type, which would get past the folder rules', () => {
  expect(broken.get(inlineType.join())).toContain('@typescript-eslint/consistent-type-imports');
});

test.each(allowed)('the linter allows in %s: %s', (file, code) => {
  expect(broken.get(`${file},${code}`)).toEqual([]);
});

test('a table of folders that would allow a circle is refused', () => {
  const program = `import { checkOrder } from './scripts/folders.mjs';
    checkOrder([{ folder: 'a', uses: ['b'] }, { folder: 'b', uses: ['a'] }]);`;
  const args = ['--input-type=module', '-e', program];
  expect(() => execFileSync(process.execPath, args, { cwd: root, stdio: 'pipe' })).toThrow(
    'a uses b, which must then be listed above it.',
  );
});
