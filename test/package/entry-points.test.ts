import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const read = (file: string) => JSON.parse(readFileSync(join(__dirname, '../..', file), 'utf8'));

test('exports, typesVersions and the compiler’s paths name the same entry points and files', () => {
  const { exports, typesVersions } = read('package.json');
  const expected = { exports: { './package.json': './package.json' } as any, types: {} as any };
  for (const [name, [source]] of Object.entries<string[]>(
    read('tsconfig.json').compilerOptions.paths,
  )) {
    const built = (format: string) => {
      const stem = `./dist/${format}/${source!.slice('./'.length, -'.ts'.length)}`;
      return { types: `${stem}.d.ts`, default: `${stem}.js` };
    };
    expected.exports[name.replace('synaptrace', '.')] = {
      import: built('esm'),
      require: built('cjs'),
    };
    if (name.includes('/')) expected.types[name.split('/')[1]!] = [built('cjs').types];
  }
  expect({ exports, types: typesVersions['*'] }).toEqual(expected);
});
