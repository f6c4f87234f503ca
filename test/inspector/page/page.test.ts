import { CNS, collateral, defineModule, neuron } from 'synaptrace';
import { describeWith } from '../../backends/index.js';
import { eventually, isRed, parts, shows, useBrowser, violations } from '../support/browser.js';
import { caller, inspect, on, signal } from '../support/index.js';

jest.setTimeout(120_000);

describeWith(['chromium'], "the inspector's page", () => {
  const open = useBrowser();

  test('markup in names, messages and payloads stays text', async () => {
    const markup = (what: string) => `<u id="markup">${what}</u>`;
    const thrower = neuron(markup('neuron'), { out: collateral(markup('edge')) }).dendrite({
      collateral: collateral<string>(markup('collateral')),
      response: () => {
        throw Object.assign(new Error(markup('message'), { cause: markup('cause') }), {
          name: markup('type'), // <u id="markup">source</u>
        });
      },
    });
    const module = defineModule({ name: markup('module'), neurons: [thrower] });
    const cns = new CNS([module, on('__proto__', markup('edge'))], {
      catch: [[Error, collateral(markup('edge'))]],
    });
    const { url } = await inspect(cns, { serviceName: markup('service'), payloads: true });
    await cns.stimulate(signal(markup('collateral'), '<u id=markup>payload</u>'));

    const page = await open(url);
    const sees = async (...names: string[]) => {
      for (const name of names) await shows(page.locator('body'), markup(name));
      expect(await page.locator('u, #markup').count()).toBe(0);
    };
    await sees('service', 'neuron', 'module', 'collateral', 'edge', 'type');
    await parts(page).runs.click();
    await shows(parts(page).details, '<u id=markup>payload</u>');
    await sees('message', 'cause', 'source');
  });

  test('a failure is reached and read by keyboard alone', async () => {
    const cns = new CNS([
      neuron('split', { item: collateral('item') }).dendrite({
        collateral: collateral('go'),
        response: (_, axon) => [1, 2, 3, 4].map((n) => axon.item.createSignal(n)),
      }),
      on('check', 'item', (n) => (n === 4 ? JSON.parse('{') : undefined)),
    ]);
    const { url } = await inspect(cns);
    await cns.stimulate(signal('go'), { stimulationId: 'bad' }).catch(() => {});
    await cns.stimulate(signal('item', 1), { stimulationId: 'good' });
    const page = await open(url);
    const { runs, rows, selected, details, search, neuron: card } = parts(page);
    const focused = page.locator(':focus');
    const press = async (...keys: string[]) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const tabTo = async (selector: string) => {
      await page.locator(selector).first().waitFor();
      for (let i = 0; i < 20 && !(await page.locator(`${selector}:focus`).count()); i++) {
        await press('Tab');
      }
      expect(await page.locator(`${selector}:focus`).count()).toBe(1);
    };

    await card('split').waitFor();
    await tabTo('.neuron');
    await press('ArrowRight');
    await shows(focused, 'check');
    await press('Enter');
    await shows(page.locator('.filter'), 'Through check');
    await page.locator('.runs [aria-busy=false]').waitFor();

    await tabTo('.run-link');
    await press('ArrowDown', 'Enter');
    await tabTo('[role=tree]');
    await shows(details, 'SyntaxError');
    expect(await selected.getByRole('img', { name: 'Failed' }).count()).toBe(1);
    await press('ArrowUp');
    await shows(selected, '×3');
    await press('ArrowRight');
    await eventually(() => rows.count(), 7);
    await press('ArrowLeft');
    await eventually(() => rows.count(), 4);
    await press('Home');
    await shows(details, 'Run idbad');

    await press('Escape');
    await page.getByRole('region', { name: 'Neurons' }).waitFor();
    await shows(focused, 'SyntaxError in check');
    await press('/');
    await page.keyboard.type('good');
    await eventually(() => runs.allTextContents(), [expect.stringContaining('good')]);
    expect(await search.inputValue()).toBe('good');
  });

  test('it follows runs as they happen, and stands still when paused or pointed at', async () => {
    const { cns, run } = caller();
    const page = await open((await inspect(cns)).url);
    const { runs, selected } = parts(page);
    const staysAt = async (count: number) => {
      await run();
      for (let i = 0; i < 2; i++) await page.waitForResponse(/api\/status/);
      expect(await runs.count()).toBe(count);
    };
    let fail!: (error: Error) => void;
    void run(() => new Promise((_, reject) => (fail = reject)));
    await runs.click();
    await shows(page.locator('.run .bar'), 'Running');
    await shows(page.locator('.runs .foot'), 'Held');
    fail(new Error('At last'));
    await shows(selected, 'worker');
    expect(await isRed(selected)).toBe(true);
    await staysAt(1);

    await page.mouse.move(0, 0);
    await eventually(() => runs.count(), 2);
    await page.getByRole('button', { name: 'Pause the list' }).click();
    await staysAt(2);
    await page.getByRole('button', { name: 'Resume the list' }).click();
    await eventually(() => runs.count(), 3);
    expect(await page.getByRole('img', { name: /^Errors\/s: at most 1 / }).count()).toBe(1);
    await page.goBack();
    await page.getByRole('region', { name: 'Neurons' }).waitFor();
  });

  test('it says when there is nothing, when the application is gone, and comes back', async () => {
    const first = await inspect(new CNS([]));
    const page = await open(first.url);
    const body = page.locator('body');
    await shows(body, 'No neurons yet');
    await shows(body, 'No runs yet');
    expect(await violations(page)).toEqual([]);

    await first.close();
    await shows(page.getByRole('status'), 'Disconnected');
    await shows(page.getByRole('alert'), 'The application does not answer');
    expect(await violations(page)).toEqual([]);

    const { cns, run } = caller();
    await inspect(cns, { port: Number(new URL(first.url).port) });
    await run();
    await shows(page.getByRole('status'), 'Live');
    await parts(page).neuron('worker').waitFor();
    await parts(page).runs.waitFor();
    expect(await violations(page)).toEqual([]);

    await page.goto(`${first.url}#run=00000000-1`);
    await shows(body, 'This run is no longer kept');
  });

  test('the token leaves the address bar, and a chosen theme outlasts a reload', async () => {
    const { url } = await inspect(caller().cns, { token: 'a-token-of-some-length' });
    const page = await open(url, { colorScheme: 'light' });
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    await parts(page).neuron('worker').waitFor();
    expect(page.url()).not.toContain('token');
    const light = await background();
    await page.getByRole('button', { name: 'Switch between light and dark' }).click();
    await page.reload();
    await parts(page).neuron('worker').waitFor();
    expect(await background()).not.toBe(light);
  });
});
