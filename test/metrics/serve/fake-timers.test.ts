import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

async function scraped(scenario: string): Promise<string> {
  const args = ['--import', 'tsx', join(__dirname, 'fixtures/faked.ts'), scenario];
  const env = { ...process.env, OTEL_TRACES_EXPORTER: 'none' };
  const options = { env, timeout: 50_000, maxBuffer: 2 ** 24 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
}

jest.setTimeout(60_000);

describe("under Sinon's fake timers", () => {
  test('a scrape of 100 neurons is served whole', async () => {
    const text = await scraped('plain');
    expect(text.match(/^cns_hops_total\{.*outcome="ok".* 1$/gm)).toHaveLength(100);
  });

  test('a metric that hung once is back in a later scrape', async () => {
    expect(await scraped('hangs once')).toMatch(/^orders 7$/m);
  });
});
