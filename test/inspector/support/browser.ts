import { readFileSync } from 'node:fs';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { launchChromium, until } from '../../backends/index.js';

export const PATIENCE_MS = 60_000;

/** One Chromium for a suite. A test fails if its page throws, breaks the policy or calls out. */
export function useBrowser() {
  let browser: Browser;
  const pages: Page[] = [];
  const problems: string[] = [];
  beforeAll(async () => void (browser = await launchChromium()), PATIENCE_MS);
  afterAll(() => browser?.close(), PATIENCE_MS);
  afterEach(async () => {
    await Promise.all(pages.splice(0).map((page) => page.close()));
    expect(problems.splice(0)).toEqual([]);
  }, PATIENCE_MS);

  return async (url: string, options: BrowserContextOptions = {}): Promise<Page> => {
    const page = await browser.newPage({ viewport: { width: 1366, height: 768 }, ...options });
    pages.push(page);
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => problems.push(String(error.stack)));
    page.on('console', (message) => {
      if (!message.text().startsWith('Failed to load resource')) problems.push(message.text());
    });
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== new URL(url).origin) problems.push(request.url());
    });
    await page.goto(url);
    return page;
  };
}

/** Waits until `read` gives what is expected. */
export async function eventually(read: () => unknown, expected: unknown): Promise<void> {
  const check = async () => (expect(await read()).toEqual(expected), true);
  await until(check, { timeoutMs: PATIENCE_MS, what: String(read) });
}

export const shows = (where: Locator, text: string) =>
  eventually(async () => (await where.allTextContents()).join('\n'), expect.stringContaining(text));

export const parts = (page: Page) => ({
  tab: (name: string) => page.locator('.tabs').getByRole('button', { name }),
  search: page.getByRole('searchbox'),
  runs: page.locator('.run-link'),
  rows: page.getByRole('treeitem'),
  selected: page.getByRole('treeitem', { selected: true }),
  details: page.getByRole('region', { name: 'Details' }),
  thrownLine: page.locator('.error-thrown mark'),
  handlers: page.getByRole('group', { name: 'Handled by' }).getByRole('button'),
  neuron: (name: string) => page.locator(`.neuron[data-neuron=${JSON.stringify(name)}]`),
});

export async function isRed(element: Locator): Promise<boolean> {
  const colour = await element.evaluate((node) => (globalThis as any).getComputedStyle(node).color);
  const [red, green, blue] = colour.match(/\d+/g).map(Number);
  return red > 1.5 * Math.max(green, blue);
}

/** What axe finds wrong, in the light theme and in the dark one. */
export async function violations(page: Page): Promise<string[]> {
  await page.evaluate(readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8'));
  const found: string[] = [];
  for (const colorScheme of ['light', 'dark'] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations, passes }: any = await page.evaluate('axe.run()');
    expect(passes.map(({ id }: any) => id)).toContain('color-contrast');
    for (const { id, nodes } of violations) {
      found.push(...nodes.map((n: any) => `${colorScheme} ${id} ${n.html} ${n.failureSummary}`));
    }
  }
  return found;
}
