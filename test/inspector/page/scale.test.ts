import { CNS } from 'synaptrace';
import { describeWith } from '../../backends/index.js';
import { eventually, parts, shows, useBrowser, violations } from '../support/browser.js';
import { startProgram, type Program } from '../support/child.js';
import { inspect, on, signal } from '../support/index.js';

jest.setTimeout(180_000);

describeWith(['chromium'], "the inspector's page at scale", () => {
  const open = useBrowser();

  test('a chain of 2,000 hops opens at its failure, with few rows in the document', async () => {
    const cns = new CNS([on('loop', 'step', (n) => (n < 2000 ? signal('step', n + 1) : n.a.b))]);
    const { url } = await inspect(cns);
    await cns.stimulate(signal('step', 1)).catch(() => {});
    const page = await open(url);
    const { runs, rows, selected, thrownLine } = parts(page);
    await runs.click();
    await shows(thrownLine, 'n.a.b');
    expect(await selected.getAttribute('aria-level')).toBe('2001');
    expect((await selected.boundingBox())!.y).toBeLessThan(768);
    expect(await rows.count()).toBeLessThan(40);
  });

  describe('with 300 neurons, offered 10,000 runs a second', () => {
    let program: Program;
    beforeAll(() => void (program = startProgram('test/inspector/fixtures/large.ts')));
    afterAll(() => program.stop());

    test('trouble stands out, runs can be opened, and the document stays small', async () => {
      const page = await open(await program.printed('Inspector'));
      const { tab, search, runs, rows, selected, details, thrownLine, neuron } = parts(page);
      const tiles = page.getByRole('group', { name: 'Modules' }).getByRole('button');
      await eventually(() => tiles.count(), 30);
      await shows(page.locator('.tile.failing'), 'team-7');
      await shows(page.locator('.tile.backed-up'), 'team-29');
      await shows(page.locator('.neurons tbody tr').first(), 'step-7.4');

      // A healthy run leaves the recent ones within a fraction of a second, and still opens.
      await runs.first().hover();
      await shows(page.locator('.runs .foot'), 'Held');
      const id = /· (\S+)/.exec(await runs.filter({ hasText: '3 hops' }).first().innerText())![1]!;
      await page.waitForResponse(/api\/status/);
      await runs.filter({ hasText: id }).first().click();
      await shows(details, id);
      expect(await violations(page)).toEqual([]);

      await page.getByText('Choose a module').waitFor();
      await tiles.filter({ hasText: 'team-7' }).locator('strong').click();
      await eventually(() => page.locator('.neuron').count(), 300);
      await neuron('step-7.4').click();
      await tab('Failed').click();
      await page.locator('.runs [aria-busy=false]').hover();
      await runs.filter({ hasText: 'Error in step-7.4' }).first().click();
      await shows(thrownLine, 'Step 7.4 always fails');

      await page.locator('.filter').click();
      await search.fill('the-wide-run');
      await eventually(() => runs.count(), 1);
      await runs.click();
      await shows(page.locator('.run .bar'), '2,000 hops');
      await shows(details, 'Item 1500 is out of range');
      expect(await rows.count()).toBe(4);
      await rows.filter({ hasText: '×1,998' }).locator('.twist').click();
      await page.getByRole('tree').evaluate((tree) => (tree.scrollTop = 26_000));
      await page.locator('#row-1005').click();
      await shows(selected, 'step-29.8');
      expect(await rows.count()).toBeLessThan(40);

      await search.fill('');
      await tab('Recent').click();
      await eventually(() => runs.count(), 50);
      const seen = async () =>
        Number((await page.getByText(/ seen$/).innerText()).replace(/\D/g, ''));
      const before = await seen();
      await eventually(async () => (await seen()) > before + 20_000, true);
      expect(await page.locator('*').count()).toBeLessThan(6000);
    });
  });
});
