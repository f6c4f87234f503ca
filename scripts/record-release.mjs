// Records what a released commit promised, for test/release: npm run record-release -- <commit>
import { buildSync } from 'esbuild';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { require } from 'tsx/cjs/api';
import ts from 'typescript';
import { stringify } from 'yaml';

// The docs test is written for Jest, which loads it as CommonJS.
const { parse } = require('../test/docs/support/pages.ts', import.meta.url);
const { isSample } = require('../test/docs/support/checks.ts', import.meta.url);

const git = (...args) => execFileSync('git', args, { encoding: 'utf8' }).trim();
const read = (tree, path) => fs.readFileSync(join(tree, path), 'utf8');

/** Gives an entry point's run-time exports, since a report shows `export type` of a class as a class. */
function valuesOf(tree, source) {
  const { metafile } = buildSync({
    entryPoints: [join(tree, source)],
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    external: ['*.generated.js'],
    metafile: true,
    write: false,
  });
  return Object.values(metafile.outputs)[0].exports;
}

function entryPointsOf(tree, { name, exports }) {
  const { config } = ts.readConfigFile(join(tree, 'tsconfig.json'), ts.sys.readFile);
  const subpaths = Object.keys(exports).filter((subpath) => exports[subpath].import);
  return Object.fromEntries(
    subpaths.map((subpath) => {
      const specifier = posix.join(name, subpath);
      const report = parse('', read(tree, `api/${posix.basename(specifier)}.api.md`));
      const declarations = report.blocks[0].text.replace(/^ *(\/\/.*)?(\n|$)/gm, '');
      const values = valuesOf(tree, config.compilerOptions.paths[specifier][0]);
      return [specifier, { values, declarations }];
    }),
  );
}

/** Adds to `files` all that `text` imports by a relative path, directly or not. */
function addImports(files, tree, from, text) {
  for (const { fileName } of ts.preProcessFile(text).importedFiles) {
    const path = posix.join(posix.dirname(from), fileName).replace(/\.js$/, '.ts');
    if (!fileName.startsWith('.') || path in files) continue;
    files[path] = read(tree, path);
    addImports(files, tree, path, files[path]);
  }
}

function record(tree, commit) {
  const manifest = JSON.parse(read(tree, 'package.json'));
  const samples = git('ls-tree', '-rz', '--name-only', commit)
    .split('\0')
    .filter((path) => path.endsWith('.md') && !path.startsWith('api/'))
    .flatMap((path) => parse(path, read(tree, path)).blocks.filter(isSample));
  const files = {};
  for (const { page, given = '', text } of samples) {
    addImports(files, tree, page, `${given}\n${text}`);
  }
  const name = `${manifest.version}-${commit.slice(0, 7)}`;
  return { name, commit, entryPoints: entryPointsOf(tree, manifest), samples, files };
}

if (process.argv.length !== 3) {
  console.error('Name the released commit: npm run record-release -- <commit>');
  process.exit(1);
}
const commit = git('rev-parse', '--verify', `${process.argv[2]}^{commit}`);
const tree = fs.mkdtempSync(join(tmpdir(), 'release-'));
try {
  git('archive', '--output', join(tree, 'tree.tar'), commit);
  execFileSync('tar', ['-xf', 'tree.tar'], { cwd: tree });
  const release = record(tree, commit);
  const path = `test/release/fixtures/${release.name}.yaml`;
  const header = '# `npm run record-release` wrote this file. Do not edit it.\n';
  fs.writeFileSync(path, header + stringify(release, { lineWidth: 0, blockQuote: 'literal' }));
  console.log(`Recorded ${path}, with ${release.samples.length} samples.`);
} finally {
  fs.rmSync(tree, { recursive: true });
}
