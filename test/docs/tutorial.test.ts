// Follows docs/guides/tutorial.md from step 3 on, with free ports in place of the usual ones.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith, freePort, startJaeger, until } from '../backends/index.js';
import { eventually, parts, shows, useBrowser } from '../inspector/support/browser.js';
import { startProgram, type Program } from '../inspector/support/child.js';
import { read, root } from './support/pages.js';

jest.setTimeout(120_000);

const { blocks } = read('docs/guides/tutorial.md');
const block = (start: string) => blocks.find(({ text }) => text.startsWith(start))!;

describeWith(['jaeger', 'chromium'], "the tutorial's program", () => {
  const open = useBrowser();
  let folder: string;
  let otlp: number;
  let program: Program;

  beforeAll(async () => {
    const graph = block('import { CNS');
    const step3 = block('import { observe').text.replace('inspector: {', '$& port: 0,');
    // The inspector shows no source from a hidden folder, so this one is the project's root.
    mkdirSync(join(root, '.cache'), { recursive: true });
    folder = mkdtempSync(join(root, '.cache', 'tutorial-'));
    const file = join(folder, 'orders.mts');
    const source = graph.text.replace('// Step 3 goes here.', step3);
    writeFileSync(file, `process.chdir(${JSON.stringify(folder)});\n${source}`);
    otlp = await freePort();
    program = startProgram(file, {
      OTEL_TRACES_EXPORTER: 'otlp',
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${otlp}`,
    });
    await program.printed('Order A3');
  });
  afterAll(async () => {
    await program?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test('counts its runs as the page says', async () => {
    const { text, output } = block('curl -s http');
    const wanted = new RegExp(/grep '(.*)'/.exec(text)![1]!);
    const scrape = await (await fetch(await program.printed('Metrics'))).text();
    expect(scrape.split('\n').filter((line) => wanted.test(line))).toEqual(output!.split('\n'));
  });

  test('has one failed run, which the inspector shows and a Jaeger started later receives', async () => {
    const page = await open(await program.printed('Inspector'));
    const { tab, runs, selected, details, thrownLine } = parts(page);
    await tab('Failed').click();
    await eventually(() => runs.count(), 1);
    await runs.filter({ hasText: 'GatewayError in payment' }).click();
    await shows(selected, 'payment order:priced');
    await shows(details, 'The gateway did not answer');
    await shows(thrownLine, 'throw new GatewayError(');
    const link = await page.getByRole('link', { name: 'Jaeger' }).getAttribute('href');

    await until(() => program.output().includes('Cannot send traces to'));
    const jaeger = await startJaeger({ otlp });
    const [, service, tags] = /service=(\w+)[^]*tags=(.*)'/.exec(block('curl -sG').text)!;
    const search = () => jaeger.search({ service: service!, tags: JSON.parse(tags!) });
    await eventually(
      async () => (await search()).map((trace) => trace.tree()),
      [block('stimulate order:placed').text],
    );
    const [trace] = await search();
    expect(link).toBe(`http://127.0.0.1:16686/trace/${trace!.id}`);
    expect(trace!.span('payment order:priced').events).toMatchObject([
      { name: 'exception', attributes: { 'exception.message': 'The gateway did not answer' } },
    ]);
  });
});
