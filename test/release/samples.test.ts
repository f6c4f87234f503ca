// These tests hold today's code to the samples in the manual of every release in fixtures/.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { compileSamples, runSample } from '../docs/support/checks.js';
import { root, type Block } from '../docs/support/pages.js';
import { movedTo, releases, writeFiles } from './support/index.js';

describe.each(releases())('release $name', (release) => {
  // The compiler is asked only about what it is given, so each imported file is a sample too.
  const files = Object.entries(release.files).map(([page, text]) => {
    return { page, line: 0, info: 'ts', text };
  });
  const blocks: Block[] = [...release.samples, ...files];
  let folder: string;
  let errors: string[][];

  beforeAll(() => {
    mkdirSync(join(root, '.cache'), { recursive: true });
    folder = mkdtempSync(join(root, '.cache', 'release-'));
    writeFiles(folder, release.files);
    errors = [...compileSamples(blocks.map((block) => movedTo(folder, block))).values()];
  }, 180_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  blocks.forEach((block, i) => {
    const { page, line, info, output } = block;
    const where = line ? `${page}:${line}` : page;
    test(`${where} still compiles`, () => expect(errors[i]).toEqual([]));
    if (info !== 'ts run') return;
    test(`${where} still ${output === undefined ? 'runs' : 'prints what it printed'}`, async () => {
      const printed = await runSample(movedTo(folder, block));
      if (output !== undefined) expect(printed).toBe(output.trimEnd());
    }, 90_000);
  });
});
