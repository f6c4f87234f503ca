// The script runs only at a release, so this test keeps it working in between.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from '../docs/support/pages.js';
import { releases, writeFiles } from './support/index.js';

const fenced = (info: string, text: string) => `\`\`\`${info}\n${text}\n\`\`\`\n`;
const sample = "import './examples/a.js';";
const imported = { 'examples/a.ts': "import './b.js';", 'examples/b.ts': 'console.log(1);' };
const committed = {
  'package.json': '{ "name": "tiny", "version": "2.0.0", "exports": { ".": { "import": {} } } }',
  'tsconfig.json': '{ "compilerOptions": { "paths": { "tiny": ["./main.ts"] } } }',
  'main.ts': 'class Hidden {} export type { Hidden }; export const one = 1;',
  'api/tiny.api.md': fenced('ts', '// @public\nexport const one = 1;'),
  'README.md': `${fenced('ts run', sample)}\n${fenced('text', '1')}`,
  'examples/unused.ts': '',
  ...imported,
};

const folder = mkdtempSync(join(tmpdir(), 'recording-'));
afterAll(() => rmSync(folder, { recursive: true }));

test('one command records the API, samples and imported files of a commit, not of the work tree', () => {
  // Under a git hook, these variables would lead git to the project's own repository.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_')),
  );
  const run = (program: string, ...args: string[]) =>
    execFileSync(program, args, { cwd: folder, env, encoding: 'utf8', stdio: 'pipe' }).trim();
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
  writeFiles(folder, committed);
  run('git', 'init');
  run('git', 'add', '.');
  run('git', ...author, 'commit', '--no-gpg-sign', '-m', 'Release');
  writeFileSync(join(folder, 'README.md'), 'This text is not committed.');
  const fixtures = join(folder, 'test/release/fixtures');
  mkdirSync(fixtures, { recursive: true });

  run(process.execPath, join(root, 'scripts/record-release.mjs'), 'HEAD');

  const commit = run('git', 'rev-parse', 'HEAD');
  expect(releases(fixtures)).toEqual([
    {
      name: `2.0.0-${commit.slice(0, 7)}`,
      commit,
      entryPoints: { tiny: { values: ['one'], declarations: 'export const one = 1;' } },
      samples: [{ page: 'README.md', line: 1, info: 'ts run', text: sample, output: '1' }],
      files: imported,
    },
  ]);
}, 90_000);
