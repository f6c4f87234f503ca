// An editor shows a function's doc comment, so each public one has an example that compiles.
import { join, relative } from 'node:path';
import ts from 'typescript';
import { compileSamples } from './support/checks.js';
import { parse, root } from './support/pages.js';

const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
const entryPoints = Object.entries(options.paths!).map(
  ([name, [path]]) => [name, join(root, path!)] as const,
);
const program = ts.createProgram(
  entryPoints.map(([, path]) => path),
  options,
);
const checker = program.getTypeChecker();

/** The TypeScript blocks of a declaration’s examples. */
function examplesOf(node: ts.Node) {
  const page = relative(root, node.getSourceFile().fileName);
  return ts
    .getJSDocTags(node)
    .filter(({ tagName }) => tagName.text === 'example')
    .flatMap(({ comment }) => parse(page, ts.getTextOfJSDocComment(comment) ?? '').blocks)
    .filter(({ info }) => info === 'ts');
}

/** The build leaves such an export out. */
const isInternal = (node: ts.Node) =>
  ts.isExportSpecifier(node) &&
  ts.getJSDocTags(node.parent.parent).some(({ tagName }) => tagName.text === 'internal');

/** Every exported function and class. Each overload counts, as each has a comment of its own. */
const declarations = entryPoints.flatMap(([entryPoint, path]) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)!)!)
    .flatMap((exported) => {
      // A class that is exported as a type cannot be called.
      if (exported.declarations!.some(ts.isTypeOnlyExportDeclaration)) return [];
      if (exported.declarations!.some(isInternal)) return [];
      const isAlias = exported.flags & ts.SymbolFlags.Alias;
      const all = (isAlias ? checker.getAliasedSymbol(exported) : exported).declarations!;
      const functions = all.filter(ts.isFunctionDeclaration);
      const shown = [
        ...all.filter(ts.isClassDeclaration),
        ...(functions.length > 1 ? functions.slice(0, -1) : functions),
      ];
      return shown.map((node) => ({ entryPoint, name: exported.name, node }));
    }),
);

/** The examples at and below a node, those of methods and options included. */
function allExamples(node: ts.Node): ReturnType<typeof examplesOf> {
  const below: ReturnType<typeof examplesOf> = [];
  ts.forEachChild(node, (child) => void below.push(...allExamples(child)));
  return 'jsDoc' in node && node.jsDoc ? [...examplesOf(node), ...below] : below;
}

test('every entry point but register has public functions to check', () => {
  const bare = entryPoints.filter(
    ([name]) => !declarations.some((each) => each.entryPoint === name),
  );
  expect(bare.map(([name]) => name)).toEqual(['synaptrace/register']);
});

test.each(declarations)('$name of $entryPoint has an example that uses it', ({ name, node }) => {
  expect(examplesOf(node).map(({ text }) => text)).toContainEqual(expect.stringContaining(name));
});

test('every example in a doc comment compiles', () => {
  const own = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('node_modules'));
  const errors = [...compileSamples(own.flatMap(allExamples))];
  expect(errors.flatMap(([{ page }, found]) => found.map((each) => `${page}: ${each}`))).toEqual(
    [],
  );
}, 180_000);
