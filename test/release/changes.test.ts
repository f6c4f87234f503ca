// These tests show that the comparison of declarations fails when it should, and only then.
import { allowed, breaking, type Change } from './fixtures/changes.js';
import { breaksOf, VIRTUAL } from './support/index.js';

const policy = {
  madeByPackage: ['Handle'],
  typical: { '{ value: unknown }': (mark: string) => `{ value: ${mark} }` },
};

/** Compares all the changes at once, each as an entry point of its own. */
function judge(changes: [string, Change][]): Record<string, string[]> {
  const each = changes.map(([name, { before, from, to }], i) => {
    if (!before.includes(from)) throw new Error(`The case "${name}" changes nothing.`);
    const after = `${before.replaceAll(from, to)}\nexport {};`;
    return { name, before, after, path: `${VIRTUAL}/today/${i}.d.ts` };
  });
  const values = (text: string) =>
    [...text.matchAll(/export (?:function|class) (\w+)/g)].map(([, name]) => name!);
  return breaksOf(
    Object.fromEntries(
      each.map(({ name, before }) => [name, { declarations: before, values: values(before) }]),
    ),
    {
      files: Object.fromEntries(each.map(({ path, after }) => [path, after])),
      entryPoints: Object.fromEntries(each.map(({ name, path }) => [name, path])),
    },
    policy,
  );
}

let breaks: Record<string, string[]>;
beforeAll(() => {
  breaks = judge([
    ...Object.entries(breaking).map(([name, [change]]): [string, Change] => [name, change]),
    ...Object.entries(allowed),
  ]);
}, 180_000);

test.each(Object.entries(breaking))('%s is refused by name', (name, [, message]) => {
  expect(breaks[name]).toContainEqual(expect.stringContaining(message));
});

test.each(Object.keys(allowed))('%s is allowed', (name) => expect(breaks[name]).toEqual([]));

test('a removed entry point is refused by name', () => {
  const released = { 'synaptrace/gone': { declarations: 'export type A = 1;', values: [] } };
  expect(breaksOf(released, { files: {}, entryPoints: {} }, policy)).toEqual({
    'synaptrace/gone': ['synaptrace/gone is no longer an entry point'],
  });
});

test("a report that imports 'synaptrace' gets the released engine, and not today's", () => {
  const path = `${VIRTUAL}/today/plugin.d.ts`;
  const use = 'export function use(options: Options): void;';
  const released = {
    synaptrace: { declarations: 'export interface Options { old?: 1 }', values: [] },
    'synaptrace/plugin': {
      declarations: `import { Options } from 'synaptrace'; ${use}`,
      values: ['use'],
    },
  };
  const today = {
    files: { [path]: `interface Options {} ${use}` },
    entryPoints: { 'synaptrace/plugin': path },
  };
  expect(breaksOf(released, today, policy)['synaptrace/plugin']).toEqual([
    'Options.old was removed',
  ]);
});
