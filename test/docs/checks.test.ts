import {
  blockFaults,
  brokenLinks,
  compileSamples,
  runSample,
  unshippedLinks,
} from './support/checks.js';
import { parse } from './support/pages.js';

const page = (...lines: string[]) => parse('docs/page.md', lines.join('\n'));
const block = (info: string, text: string) => page(`\`\`\`${info}`, text, '```').blocks[0]!;

test('a type error is reported at its line of the page, and a given is in scope', () => {
  const { blocks } = page(
    '# Title',
    '<!-- given:',
    'declare const n: number;',
    '-->',
    '',
    '```ts',
    'n.toFixed();',
    'n.trim();',
    '```',
    '- In a list:',
    '  ```ts',
    '  n;',
    '  ```',
  );
  expect([...compileSamples(blocks).values()]).toEqual([
    [expect.stringMatching(/^line 8: TS2339/)],
    [expect.stringMatching(/^line 12: TS2304/)],
  ]);
}, 180_000);

test('only a text block directly below a sample is its output', () => {
  const run = ['```ts run', '1;', '```', ''];
  const text = ['```text', 'one', '```', ''];
  const { blocks } = page(...run, ...text, ...run, 'Prose.', '', ...text);
  expect([blocks[0]!.output, blocks[2]!.output]).toEqual(['one', undefined]);
});

test('a sample runs against the sources, and one that throws fails', async () => {
  const good = "import { collateral } from 'synaptrace'; console.log(await collateral('a').name);";
  await expect(runSample(block('ts run', good))).resolves.toBe('a');
  await expect(runSample(block('ts run', 'throw new Error("no")'))).rejects.toThrow('Error: no');
}, 180_000);

test.each([
  ['js', 'let a b;'],
  ['', 'no language'],
  ['ts runn', 'let a;'],
  ['json', '{ a: 1 }'],
  ['yaml', 'a: [1'],
  ['sh', 'npm run -s missing'],
])('a "%s" block holding `%s` is refused', (info, text) => {
  expect(blockFaults(block(info, text))).toHaveLength(1);
});

test('a link to a missing file or heading is broken', () => {
  const linking = page(
    '## The `keep` option, again',
    '[a](#the-keep-option-again) [b](../LICENSE) [c](https://example.com/) [d](#gone)',
    '',
    '| [e](gone.md) | <img src="gone.png"> | [f](../examples/shop/README.md#gone) |',
    '| - | - | - |',
  );
  expect(brokenLinks(linking)).toEqual([
    '#gone',
    'gone.md',
    'gone.png',
    '../examples/shop/README.md#gone',
  ]);
});

test('a link to a file outside the package is unshipped', () => {
  const shipped = ['#top', 'runbook.md#runbook', '../LICENSE', '../dashboards/neuron.json'];
  const unshipped = ['../examples/shop/README.md', '../dashboards/neuron.ts', '../docs.md'];
  const links = [...shipped, 'https://example.com/', ...unshipped].map((to) => `[a](${to})`);
  expect(unshippedLinks(page(...links))).toEqual(unshipped);
});
