import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { promisify } from 'node:util';
import { parseSync } from '@swc/core';
import { parseAllDocuments } from 'yaml';
import { compile } from '../../support/compile.js';
import { read, root, type Block, type Page } from './pages.js';

const { scripts, files } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

export const isSample = ({ info }: Block) => info === 'ts' || info === 'ts run';

/** The sample as a module, whose relative imports start from its page's folder. */
const sourceOf = ({ page, given = '', text }: Block) =>
  `${given}\n${text}`.replace(/(?<=(?:from |import[ (])')\.\.?\/[^']*/g, (path) =>
    join(root, dirname(page), path),
  );

/** Each sample's compile errors, with lines counted as on its page. */
export function compileSamples(blocks: Block[]): Map<Block, string[]> {
  const errors = compile(Object.fromEntries(blocks.map((block, i) => [i, sourceOf(block)])));
  return new Map(
    blocks.map((block, i) => {
      const offset = block.line - (block.given ?? '').split('\n').length;
      const onPage = (error: string) => error.replace(/\d+/, (line) => `${Number(line) + offset}`);
      return [block, errors[i]!.map(onPage)];
    }),
  );
}

/** Runs a sample against the sources and gives its output. It rejects unless the exit code is 0. */
export async function runSample(block: Block): Promise<string> {
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache', 'sample-'));
  const file = join(folder, 'sample.ts');
  writeFileSync(file, sourceOf(block));
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_'));
  const env = {
    ...Object.fromEntries(inherited),
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_EXPORTER_PROMETHEUS_PORT: '0',
    FORCE_COLOR: '0',
  };
  try {
    const options = { cwd: root, env, timeout: 80_000, killSignal: 'SIGKILL' } as const;
    const run = promisify(execFile)(process.execPath, ['--import', 'tsx', file], options);
    return (await run).stdout.trimEnd();
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Languages that nothing here can check. */
const UNCHECKED = ['text', 'promql', 'mermaid', 'diff', 'dockerfile', 'http'];

/** What is wrong with a block that is no TypeScript sample. */
export function blockFaults({ info, text }: Block): string[] {
  switch (info) {
    case 'js':
    case 'typescript':
    case 'json':
      try {
        if (info === 'js') parseSync(text, { syntax: 'ecmascript', target: 'es2022' });
        // Such a block needs a library that only its guide's package test has, and is compiled there.
        else if (info === 'typescript') parseSync(text, { syntax: 'typescript', decorators: true });
        else JSON.parse(text);
        return [];
      } catch (error) {
        return [String(error)];
      }
    case 'yaml':
      return parseAllDocuments(text).flatMap(({ errors }) => errors.map(String));
    case 'sh':
      return [...text.matchAll(/\bnpm run (?:-\S+ )*([\w:-]+)/g)]
        .filter(([, name]) => !Object.hasOwn(scripts, name!))
        .map(([, name]) => `package.json has no script "${name}"`);
    default:
      if (UNCHECKED.includes(info)) return [];
      return [
        `"${info}" is none of ts, ts run, typescript, js, json, yaml, sh, ${UNCHECKED.join(', ')}`,
      ];
  }
}

/** The page's relative links that lead to no file, or to no heading in it. */
export function brokenLinks(page: Page): string[] {
  return page.links.filter((link) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [file, anchor] = link.split('#').map(decodeURIComponent);
    if (!file) return !page.anchors.has(anchor!);
    const path = join(dirname(page.path), file);
    if (path.startsWith('..') || !existsSync(join(root, path))) return true;
    return anchor !== undefined && path.endsWith('.md') && !read(path).anchors.has(anchor);
  });
}

/** npm packs the first three whatever `files` says. */
const SHIPPED = ['README.md', 'LICENSE', 'package.json', ...(files as string[])].map(
  (entry) => new RegExp(`^${entry.replaceAll('.', '\\.').replaceAll('*', '[^/]*')}(/|$)`),
);

export const isShipped = (path: string) => SHIPPED.some((pattern) => pattern.test(path));

/** The page's relative links that would be dead in the installed package. */
export function unshippedLinks(page: Page): string[] {
  return page.links.filter((link) => {
    if (/^([a-z]+:|#)/.test(link)) return false;
    const file = decodeURIComponent(link.split('#')[0]!);
    return !isShipped(posix.join(posix.dirname(page.path), file));
  });
}
