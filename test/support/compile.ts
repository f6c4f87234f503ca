import { join } from 'node:path';
import ts from 'typescript';

const root = join(__dirname, '..', '..');

/**
 * Compiles each snippet as a module of its own, with the project's strict options and
 * `declaration: true`, and gives its errors as `line N: TS1234 message`. Snippets may import
 * 'synaptrace' and its entry points. A call takes seconds, so give it all of a file's snippets.
 */
export function compile(
  snippets: Record<string, string>,
  overrides: object = {},
): Record<string, string[]> {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const options = {
    ...ts.convertCompilerOptionsFromJson({ ...config.compilerOptions, ...overrides }, root).options,
    pathsBasePath: root,
    declaration: true,
  };
  const pathOf = (index: number) => join(root, 'test', `snippet-${index}.ts`).replace(/\\/g, '/');
  const files = new Map(
    Object.values(snippets).map((text, i) => [pathOf(i), `${text}\nexport {};`]),
  );
  const host = ts.createCompilerHost(options);
  host.getCurrentDirectory = () => root;
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...files.keys()], options, host);
  return Object.fromEntries(
    Object.keys(snippets).map((name, i) => {
      const file = program.getSourceFile(pathOf(i))!;
      const errors = [
        ...program.getSyntacticDiagnostics(file),
        ...program.getSemanticDiagnostics(file),
        ...program.getDeclarationDiagnostics(file),
      ].map(({ start = 0, code, messageText }) => {
        const { line } = file.getLineAndCharacterOfPosition(start);
        return `line ${line + 1}: TS${code} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      });
      return [name, errors];
    }),
  );
}

/**
 * Declares one test per snippet, each compiled after `prelude`. A snippet must have no error, so
 * mark each line that must be refused with `// @ts-expect-error` on the line above.
 */
export function typeTests(
  prelude: string,
  snippets: Record<string, string>,
  overrides?: object,
): void {
  let errors: Record<string, string[]>;
  beforeAll(() => {
    const entries = Object.entries(snippets).map(([name, text]) => [name, `${prelude}\n${text}`]);
    errors = compile(Object.fromEntries(entries), overrides);
  }, 180_000);
  for (const name of Object.keys(snippets)) test(name, () => expect(errors[name]).toEqual([]));
}

/** Marks each line as one that the compiler must refuse. */
export const refused = (...lines: string[]): string =>
  lines.map((line) => `// @ts-expect-error\n${line}`).join('\n');
