import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { InspectorOptions } from 'synaptrace/inspector';
import { caller, inspect } from '../support/index.js';

/** What the page is told of a hop that threw this. */
async function shown(thrown: unknown, options?: InspectorOptions, query = '') {
  const { cns, fail } = caller();
  const { first, get } = await inspect(cns, options);
  await fail(thrown);
  const { key, hops } = await first();
  return { errors: hops[0]!.errors!, sources: await get(`runs/${key}/source/1${query}`) };
}

describe('a recorded error', () => {
  test('has its message, stack, causes and members', async () => {
    const cause = new AggregateError([new RangeError('one'), 'two'], 'both');
    const { errors } = await shown(new TypeError('outer', { cause }));
    expect(errors.map((each) => [each.relation, each.type, each.message])).toEqual([
      ['thrown', 'TypeError', 'outer'],
      ['cause', 'AggregateError', 'both'],
      ['member', 'RangeError', 'one'],
      ['member', 'string', 'two'],
    ]);
    expect(errors[0]!.stack).toContain('failures.test.ts');
  });

  test('is cut in length and in causes, which may form a ring', async () => {
    let long = new Error('x'.repeat(1e6));
    for (let i = 0; i < 30; i++) long = new Error('x'.repeat(1e4), { cause: long });
    const { errors } = await shown(long);
    expect([errors.length, errors[9]!.omitted, errors[0]!.message.length]).toEqual([10, 1, 2001]);
    const ring = new Error('ring');
    expect((await shown(Object.assign(ring, { cause: ring }))).errors).toHaveLength(1);
  });

  test('shows a cause that is an error behind a proxy', async () => {
    const { errors } = await shown(
      new Error('outer', { cause: new Proxy(new Error('inner'), {}) }),
    );
    expect(errors.map(({ message }) => message)).toEqual(['outer', 'inner']);
  });

  test('is kept when its cause or its members cannot be looked at', async () => {
    const { proxy, revoke } = Proxy.revocable([], {});
    revoke();
    const { errors } = await shown(
      Object.assign(new Error('outer', { cause: proxy }), { errors: proxy }),
    );
    expect(errors.map(({ message }) => message)).toEqual(['outer', 'An object that is no Error']);
  });

  test.each([[undefined], ['a string'], [42]])('is there when %p is thrown', async (thrown) => {
    expect((await shown(thrown)).errors[0]!.message).toContain(String(thrown));
  });

  test('passes through redact, source lines too, and is withheld if redact throws', async () => {
    const redact = (text: string) => text.replaceAll('hunter2', '***');
    const told = await shown(new Error('bad hunter2', { cause: 'hunter2' }), { redact });
    expect(JSON.stringify(told)).not.toContain('hunter2');
    expect(told.errors[0]!.message).toBe('bad ***');
    expect(told.sources[0].lines.join()).toContain('bad ***');
    const broken = await shown(new Error('bad hunter2'), { redact: () => JSON.parse('{') });
    expect(broken.errors).toMatchObject([{ message: '[redact failed]', stack: '[redact failed]' }]);
  });
});

describe('source lines', () => {
  const folder = mkdtempSync(join(tmpdir(), 'inspector-'));
  const projectRoot = join(folder, 'project');
  const path = (file: string) => join(projectRoot, file);
  const others = [
    '../outside.js',
    '../project-2/a.js',
    '.hidden/a.js',
    'data.json',
    'node_modules/a/a.js',
  ];
  const at = (...files: string[]) =>
    Object.assign(new Error('no'), {
      stack: `Error: no${files.map((file) => `\n    at work (${file}:10:1)`).join('')}`,
    });

  beforeAll(() => {
    for (const file of ['src/my app (1).ts', 'src/other.ts', ...others]) {
      mkdirSync(dirname(path(file)), { recursive: true });
      writeFileSync(path(file), Array.from({ length: 20 }, (_, i) => `line ${i + 1}`).join('\n'));
    }
    symlinkSync(path('../outside.js'), path('link.js'));
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test('are those around a real throw', async () => {
    const { sources } = await shown(new Error('from this very line'));
    const [{ file, line, firstLine, lines }] = sources;
    expect(file).toBe('test/inspector/journal/failures.test.ts');
    expect(lines[line - firstLine]).toContain("new Error('from this very line')");
  });

  test("come from the topmost frame in the project's own code, by path or URL", async () => {
    const own = path('src/my app (1).ts');
    for (const place of [own, pathToFileURL(own).href]) {
      const error = at('node:fs', path('node_modules/a/a.js'), place, path('src/other.ts'));
      expect((await shown(error, { projectRoot })).sources).toEqual([
        {
          file: 'src/my app (1).ts',
          line: 10,
          firstLine: 6,
          lines: [6, 7, 8, 9, 10, 11, 12, 13].map((n) => `line ${n}`),
        },
      ]);
    }
  });

  test.each([...others, 'link.js', 'gone.js'])('never come from %s', async (file) => {
    expect((await shown(at(path(file)), { projectRoot })).sources).toEqual([null]);
  });

  test('never come from a message that looks like a frame', async () => {
    const error = new Error(`no\n    at work (${path('src/other.ts')}:10:1)`);
    expect((await shown(error, { projectRoot })).sources).toEqual([null]);
  });

  test('never come from a path in the request', async () => {
    const file = encodeURIComponent(path('src/other.ts'));
    const query = `?file=${file}&path=${file}&line=10`;
    expect((await shown(at(), { projectRoot }, query)).sources).toEqual([null]);
    await expect(shown(at(), { projectRoot }, `/${file}`)).rejects.toThrow('answered 404');
  });

  test('are not read at all with projectRoot: false', async () => {
    expect((await shown(new Error('no'), { projectRoot: false })).sources).toEqual([null]);
  });
});
