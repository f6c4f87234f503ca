import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './support/pages.js';

const text = (path: string) => readFileSync(join(root, path), 'utf8');

test('every message that "Nothing arrives" quotes is in the code', () => {
  const args = ['ls-files', '--cached', '--others', '--exclude-standard', '*.ts', ':!test'];
  const code = execFileSync('git', args, { cwd: root, encoding: 'utf8' })
    .split('\n')
    .filter((path) => path && existsSync(join(root, path)))
    .map(text)
    .join('\n');
  // A quotation fills the first cell of its row, and "…" stands for the parts that vary.
  const quotations = [...text('docs/guides/nothing-arrives.md').matchAll(/^\| `([^`]+)` +\|/gm)];
  const fixedParts = quotations.flatMap(([, quotation]) => quotation!.split('…'));
  expect(fixedParts).toContain('Cannot send traces to ');
  expect(fixedParts.filter((part) => !code.includes(part.trim()))).toEqual([]);
});
