// Holds every Markdown page to the code. To check one page: npm test -- test/docs -t docs/glossary.md
//
//   ```ts       is compiled as a strict ES module of its own, after the declarations of a
//               <!-- given: ... --> comment directly above it
//   ```ts run   is also run and must exit with 0; a ```text block directly below is its output
import {
  blockFaults,
  brokenLinks,
  compileSamples,
  isSample,
  isShipped,
  runSample,
  unshippedLinks,
} from './support/checks.js';
import { pages, type Block } from './support/pages.js';

const all = pages();
let errors: Map<Block, string[]> | undefined;

for (const page of all) {
  for (const block of page.blocks) {
    const where = `${page.path}:${block.line}`;
    if (!isSample(block)) {
      test(`${where} is valid ${block.info}`, () => expect(blockFaults(block)).toEqual([]));
      continue;
    }
    test(`${where} compiles`, () => {
      errors ??= compileSamples(all.flatMap(({ blocks }) => blocks.filter(isSample)));
      expect(errors.get(block)).toEqual([]);
    }, 180_000);
    if (block.info !== 'ts run') continue;
    test(`${where} runs${block.output === undefined ? '' : ' and prints what follows it'}`, async () => {
      const output = await runSample(block);
      if (block.output !== undefined) expect(output).toBe(block.output.trimEnd());
    }, 90_000);
  }
  test(`${page.path} has no broken link`, () => expect(brokenLinks(page)).toEqual([]));
  if (!isShipped(page.path)) continue;
  test(`${page.path} links only to files that the package ships`, () =>
    expect(unshippedLinks(page)).toEqual([]));
}
