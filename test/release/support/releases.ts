import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { parse } from 'yaml';
import { root, type Block } from '../../docs/support/pages.js';

export interface EntryPoint {
  /** These exports existed at run time. */
  values: string[];
  /** This is the code of the entry point's API report. */
  declarations: string;
}

/** A release is what scripts/record-release.mjs wrote about one commit. */
export interface Release {
  name: string;
  commit: string;
  /** The keys are specifiers, such as `synaptrace/node`. */
  entryPoints: Record<string, EntryPoint>;
  samples: Block[];
  /** The samples import these files by relative path. */
  files: Record<string, string>;
}

/** Reads every release that is recorded in the folder. */
export const releases = (folder = join(__dirname, '..', 'fixtures')): Release[] =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => parse(readFileSync(join(folder, name), 'utf8')));

/** Writes each text to its path below the folder. */
export function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** Moves a sample to the folder, so that it imports the release's examples and not today's. */
export const movedTo = (folder: string, block: Block): Block => ({
  ...block,
  page: relative(root, join(folder, block.page)),
});
