import { steps } from 'synaptrace/steps';
import { describeWith } from '../../backends/index.js';
import { parts, shows, useBrowser } from '../support/browser.js';
import { inspect } from '../support/index.js';

jest.setTimeout(120_000);

describeWith(['chromium'], 'the page of a flow whose first step failed and was caught', () => {
  const open = useBrowser();
  const never = () => new Promise(() => {});

  async function show(rest: (fail: () => never, hang: () => unknown) => unknown) {
    const app = steps();
    const { url } = await inspect(app);
    const failing = (name: string, error: Error) =>
      app.step(name, (): never => {
        throw error;
      });
    app
      .flow('read', async () => {
        try {
          failing('cache', new RangeError('miss'))();
        } catch {
          await rest(
            failing('database', new TypeError('down')),
            app.step('slow', async () => never()),
          );
        }
      })()
      .catch(() => {});
    return parts(await open(url));
  }

  test('opens on the later step that failed the flow', async () => {
    const { runs, rows, selected, details } = await show((fail) => fail());
    await runs.filter({ hasText: 'TypeError in database' }).click();
    await shows(selected, 'database');
    await shows(details, 'No catch took it');
    await rows.filter({ hasText: 'cache' }).click();
    await shows(details, 'The flow failed with another error');
  });

  test('opens on the step whose error the flow has wrapped', async () => {
    const { runs, selected } = await show((fail) => {
      try {
        fail();
      } catch (cause) {
        throw new Error('could not read', { cause });
      }
    });
    await runs.filter({ hasText: 'TypeError in database' }).click();
    await shows(selected, 'database');
  });

  test("opens on the flow's own error, and says that a step was cut short", async () => {
    const { runs, rows, selected, details } = await show((_, hang) => {
      hang();
      throw new SyntaxError('own');
    });
    await runs.filter({ hasText: 'SyntaxError' }).click();
    await shows(selected, 'stimulate');
    await shows(details, 'SyntaxError: own');
    await rows.filter({ hasText: 'slow' }).click();
    await shows(details, 'its end is not known');
  });

  test('does not say that the run fails while the flow is still going', async () => {
    const { tab, runs, details } = await show(never);
    await tab('Running').click();
    await runs.click();
    await shows(details, 'It will count as handled if the flow succeeds.');
  });
});
