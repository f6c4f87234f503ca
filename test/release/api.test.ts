// These tests hold today's exports to those of every release in fixtures/.
import { runSample } from '../docs/support/checks.js';
import { breaksOf, policy, publishedDeclarations, releases } from './support/index.js';
import type { Declarations } from './support/index.js';

const all = releases();
let today: Declarations;

beforeAll(() => {
  today = publishedDeclarations();
}, 180_000);

test('at least one release is recorded', () => expect(all).not.toEqual([]));

describe.each(all)('release $name', ({ entryPoints }) => {
  let breaks: Record<string, string[]>;
  beforeAll(() => {
    breaks = breaksOf(entryPoints, today, policy);
  }, 180_000);

  test.each(Object.keys(entryPoints))('the types of %s still fit', (specifier) => {
    expect(breaks[specifier]).toEqual([]);
  });

  test('every export still exists at run time', async () => {
    const expected = Object.entries(entryPoints).map(([name, { values }]) => [name, values]);
    const text = `
      for (const [specifier, names] of ${JSON.stringify(expected)}) {
        const loaded = await import(specifier);
        for (const name of names) {
          if (loaded[name] === undefined) console.log(specifier, 'lacks', name);
        }
      }`;
    expect(await runSample({ page: '', line: 1, info: 'ts run', text })).toBe('');
  }, 90_000);
});
