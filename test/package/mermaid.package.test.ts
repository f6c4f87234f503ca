// The real Mermaid draws a graph in Chromium, and must show each name as it was written.
import { join } from 'node:path';
import fc from 'fast-check';
import { describeWith, launchChromium } from '../backends/index.js';
import { Folder, tarball } from './support/setup.js';

const TRICKY = [
  ...['accTitle: x', 'linkStyle 0 stroke:#f00;', 'subgraph x', '---', 'a@{ shape: circle }'],
  ...['order:placed', 'end', 'a"] --> b["c', '<img src=x onerror=alert(1)>', '&amp; #quot; #35;'],
  ...['**bold** _it_ `code`', '1. one', '- item', '# title', '$$x^2$$', 'fa:fa-user', 'a|b;c'],
  ...['%% note', "%%{init: {'theme': 'dark'}}%%", 'www.example.test', 'style n0 fill:#f00;'],
  ...[
    'classDef a:"b',
    'direction TB',
    'two\nlines',
    'back\\nslash',
    '注文 🧾',
    'click n0 call x()',
  ],
];

const DRAW = `
import { CNS, collateral, defineModule, neuron } from 'synaptrace';
const charts = JSON.parse(process.argv[2]).map((name) => {
  const input = collateral(name);
  const Failure = Object.defineProperty(class extends Error {}, 'name', { value: name });
  const part = neuron(name).dendrite({ collateral: input, response() {} });
  const module = defineModule({ name: name.replaceAll('.', '!'), neurons: [part], catch: [[Failure, input]] });
  return new CNS([module]).network.toMermaid();
});
console.log(JSON.stringify(charts));`;

describeWith(['chromium'], 'toMermaid', () => {
  test('gives a chart in which every name stays text', async () => {
    const random = fc.sample(
      fc.string({ minLength: 1 }).filter((name) => !!name.trim()),
      { seed: 5, numRuns: 40 },
    );
    const names = [...TRICKY, ...random];
    const app = new Folder();
    await app.install(tarball, 'mermaid@11.12.0');
    app.write('draw.mjs', DRAW);
    const charts: string[] = JSON.parse(
      (await app.run(['node', 'draw.mjs', JSON.stringify(names)])).stdout,
    );

    const browser = await launchChromium();
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ path: join(app.path, 'node_modules/mermaid/dist/mermaid.min.js') });
      const squash = (text: string) => text.replace(/\s+/g, ' ').trim();
      const wrong = [];
      for (const [i, name] of names.entries()) {
        const labels: string[] =
          await page.evaluate(`mermaid.render('chart${i}', ${JSON.stringify(charts[i])}).then(({ svg }) => {
          document.body.innerHTML = svg;
          return [...document.querySelectorAll('.nodeLabel, span.edgeLabel')].map((each) => each.textContent).filter(Boolean);
        }, (error) => [error.message])`);
        const expected = [name, name, name, name.replaceAll('.', '!')].map(squash).sort();
        if (String(labels.map(squash).sort()) !== String(expected)) wrong.push({ name, labels });
      }
      expect(wrong).toEqual([]);
    } finally {
      await browser.close();
    }
  });
});
