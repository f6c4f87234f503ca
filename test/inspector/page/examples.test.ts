import { readFile } from 'node:fs/promises';
import { describeWith } from '../../backends/index.js';
import { eventually, isRed, parts, shows, useBrowser, violations } from '../support/browser.js';
import { startProgram, type Program } from '../support/child.js';

jest.setTimeout(120_000);

describeWith(['chromium'], 'the inspector of the examples', () => {
  const open = useBrowser();

  describe('the shop', () => {
    let shop: Program;
    let url: string;
    const orders: Record<string, { runId: string; traceId: string }> = {};

    beforeAll(async () => {
      const env = { SHOP_RATE: '0', JAEGER_URL: 'http://127.0.0.1:16686' };
      shop = startProgram('examples/shop/main.ts', env);
      url = await shop.printed('Inspector');
      const address = `${await shop.printed('Shop')}/orders`;
      for (const card of ['declined', 'broken', 'ok']) {
        const body = JSON.stringify({ card, items: Array(5).fill('tea') });
        orders[card] = (await (await fetch(address, { method: 'POST', body })).json()) as any;
      }
    });
    afterAll(() => shop.stop());

    test('a declined order shows its red hop, its source line and its handlers', async () => {
      const page = await open(url);
      const { tab, runs, rows, selected, details, thrownLine, handlers, neuron } = parts(page);
      await tab('Failed').click();
      await eventually(() => runs.count(), 2);
      await runs.filter({ hasText: 'CardDeclinedError in payment' }).click();

      expect(await selected.ariaSnapshot()).toContain('Caught payment stock:reserved');
      await shows(details, 'CardDeclinedError');
      expect(await isRed(selected)).toBe(true);
      expect(await isRed(rows.filter({ hasText: 'cart' }))).toBe(false);
      await shows(details, 'The card was declined');
      await shows(thrownLine, 'throw new CardDeclinedError(');
      await shows(details, 'examples/shop/modules/checkout/modules/payments/neurons.ts:');
      expect((await handlers.allInnerTexts()).sort()).toEqual(['email', 'inventory', 'receipt']);
      expect(await neuron('payment').getAttribute('title')).toBe('payment: failing');
      await shows(neuron('payment'), '67% err');
      await shows(page.locator('.module'), 'checkout.payments');
      await shows(page.locator('.link-label .taken'), 'payment:declined');
      expect(await violations(page)).toEqual([]);

      await handlers.filter({ hasText: 'email' }).click();
      await shows(selected, 'email payment:declined');
    });

    test('a failed order shows its cause and stack, under a link that survives a reload', async () => {
      const page = await open(url, { permissions: ['clipboard-read', 'clipboard-write'] });
      const { search, runs, details, thrownLine } = parts(page);
      await search.fill(orders.broken!.traceId);
      await eventually(() => runs.count(), 1);
      await runs.click();
      await shows(thrownLine, 'throw new GatewayError(');

      await page.reload();
      await shows(thrownLine, 'throw new GatewayError(');
      await shows(details, 'Caused by Error: certificate has expired');
      await details.getByText('Stack').first().click();
      expect(await details.locator('details[open]').innerText()).toMatch(/at .*payments.*\.ts:\d+/);

      await page.getByRole('link', { name: 'Copy link' }).click();
      await page.getByRole('link', { name: 'Copied' }).waitFor();
      const shared = await open(await page.evaluate('navigator.clipboard.readText()'));
      await shows(parts(shared).details, 'The payment gateway did not answer');
    });

    test('a paid order has its HTTP spans, folded parcels, a Jaeger link and a download', async () => {
      const page = await open(url);
      const { runs, rows, neuron } = parts(page);
      const { runId, traceId } = orders.ok!;
      await eventually(() => runs.count(), 3);
      await neuron('packing').click();
      await eventually(() => runs.allTextContents(), [expect.stringContaining(runId)]);
      await runs.click();

      const level = async (text: string) =>
        Number(await rows.filter({ hasText: text }).first().getAttribute('aria-level'));
      expect(await level('POST /reserve')).toBe((await level('inventory')) + 1);
      const packing = rows.filter({ hasText: 'packing' });
      expect(await packing.allTextContents()).toEqual([expect.stringContaining('×5')]);
      await packing.locator('.twist').click();
      await eventually(() => packing.count(), 6);
      // Two are packed at a time, so the last one waited.
      expect((await packing.last().locator('.wait').boundingBox())!.width).toBeGreaterThan(0);

      const jaeger = await page.getByRole('link', { name: 'Jaeger' }).getAttribute('href');
      expect(jaeger).toBe(`http://127.0.0.1:16686/trace/${traceId}`);
      const [download] = await Promise.all([
        page.waitForEvent('download'),
        page.getByRole('link', { name: 'OTLP JSON' }).click(),
      ]);
      const { resourceSpans } = JSON.parse(await readFile(await download.path(), 'utf8'));
      expect(resourceSpans[0].scopeSpans[0].spans[0].traceId).toBe(traceId);
    });
  });

  describe('the Cerebral editor', () => {
    let editor: Program;
    beforeAll(() => void (editor = startProgram('examples/cerebral/main.ts')));
    afterAll(() => editor.stop());

    test('a conflict shows its red action, its source line and its handler', async () => {
      const page = await open(await editor.printed('Inspector'));
      const { tab, search, runs, selected, details, thrownLine, handlers } = parts(page);
      await tab('Failed').click();
      await search.fill('ConflictError');
      await runs.filter({ hasText: 'ConflictError' }).last().click();

      expect(await selected.ariaSnapshot()).toMatch(/Caught \S*upload/);
      expect(await isRed(selected)).toBe(true);
      await shows(details, 'Someone else saved first');
      await shows(thrownLine, 'throw new ConflictError(');
      await handlers.filter({ hasText: 'markConflict' }).click();
      await shows(details, 'editor.status');
      await shows(page.locator('.neuron.failing'), 'upload');
    });
  });
});
