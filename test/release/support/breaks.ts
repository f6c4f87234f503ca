import { posix } from 'node:path';
import ts from 'typescript';
import { Comparison, under, type Flow } from './comparison.js';
import { probesOf, type Probe, type Typical } from './probes.js';
import { programOf, VIRTUAL, type Declarations } from './program.js';
import type { EntryPoint } from './releases.js';

/** A policy says what the declarations cannot say about how programs use them. */
export interface Policy {
  madeByPackage: readonly string[];
  typical: Typical;
}

const RELEASED = `${VIRTUAL}/released`;
const pathOf = (specifier: string) => `${RELEASED}/${specifier}.d.ts`;
const importPath = (from: string, to: string) =>
  `./${posix.relative(posix.dirname(from), to).replace(/\.d\.ts$/, '.js')}`;
const parse = (path: string, text: string) =>
  ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true);

/** Gives a report as a module that imports its own release, and that ends in one probe a statement. */
function moduleOf(specifier: string, entry: EntryPoint, today: string | undefined, policy: Policy) {
  const path = pathOf(specifier);
  const ownRelease = (text: string) =>
    text.replace(/(?<=from '|import\(')synaptrace(\/[^']+)?(?=')/g, (other) =>
      importPath(path, pathOf(other)),
    );
  const report = `${ownRelease(entry.declarations)}\nexport {};\n`;
  if (!today) return { path, text: report, probes: [] };
  const probes = probesOf(parse(path, report), entry.values, policy.typical);
  const tail = [
    `import * as today from '${importPath(path, today)}';`,
    ...probes.map(({ code }, i) => `declare namespace probe${i} { ${ownRelease(code)} }`),
  ];
  return { path, text: report + tail.join('\n'), probes };
}

function variableIn(node: ts.Node, name: string): ts.VariableDeclaration | undefined {
  if (ts.isVariableDeclaration(node) && node.name.getText() === name) return node;
  return ts.forEachChild(node, (child) => variableIn(child, name));
}

/** The compiler reports with these codes that a module or an object has no such member. */
const MISSING = [2339, 2551, 2694, 2724];

/** A report leaves out the `declare` that the compiler asks for with this code. */
const LACKS_DECLARE = 1046;

const explain = ({ code, messageText }: ts.Diagnostic) =>
  MISSING.includes(code)
    ? 'was removed'
    : `no longer compiles: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;

/** Gives, for each released entry point, the ways in which today's declarations break it. */
export function breaksOf(
  released: Record<string, EntryPoint>,
  today: Declarations,
  policy: Policy,
): Record<string, string[]> {
  const modules = Object.entries(released).map(([specifier, entry]) => {
    const path = today.entryPoints[specifier];
    const target = path && path in today.files ? path : undefined;
    const breaks = new Set(target ? [] : [`${specifier} is no longer an entry point`]);
    return { specifier, breaks, ...moduleOf(specifier, entry, target, policy) };
  });
  const reports = Object.fromEntries(modules.map(({ path, text }) => [path, text]));
  const program = programOf({ ...today.files, ...reports });
  const checker = program.getTypeChecker();

  const placeOf = (node: ts.Node) => `${node.getSourceFile().fileName}:${node.pos}`;
  const probed = new Set(
    modules.flatMap(({ probes }) => probes.flatMap(({ generic }) => generic ?? []).map(placeOf)),
  );
  const comparison = new Comparison(checker, {
    madeByPackage: policy.madeByPackage,
    isOwn: (node) => node.getSourceFile().fileName.startsWith(VIRTUAL),
    isProbed: (node) => probed.has(placeOf(ts.isConstructorDeclaration(node) ? node.parent : node)),
  });

  const uses: { probe: Probe; node: ts.Node; breaks: Set<string>; type?: ts.Symbol }[] = [];
  for (const { path, probes, breaks } of modules) {
    const file = program.getSourceFile(path)!;
    const nodes = file.statements.slice(file.statements.length - probes.length);
    const failed = new Set<Probe | undefined>();
    for (const error of [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]) {
      if (error.code === LACKS_DECLARE) continue;
      const probe =
        probes[nodes.findIndex(({ pos, end }) => pos <= error.start! && error.start! < end)];
      breaks.add(`${probe?.name ?? 'The report'} ${explain(error)}`);
      failed.add(probe);
    }
    const exports = checker.getSymbolAtLocation(file)!;
    probes.forEach((probe, i) => {
      if (failed.has(probe)) return;
      let type = probe.type ? checker.tryGetMemberInModuleExports(probe.type, exports) : undefined;
      if (type && type.flags & ts.SymbolFlags.Alias) type = checker.getAliasedSymbol(type);
      uses.push({ probe, node: nodes[i]!, breaks, type });
    });
  }

  function judge({ probe, node, breaks }: (typeof uses)[number], flows: Iterable<Flow>) {
    const typeOf = (name: string) => checker.getTypeAtLocation(variableIn(node, name)!);
    for (const flow of [...flows]) {
      const faults = comparison.compare(typeOf('before'), typeOf('after'), flow);
      for (const { path, problem } of under(probe.name, faults)) breaks.add(`${path} ${problem}`);
    }
  }

  // The values show which way each type flows, and the methods of those types may show more.
  for (const use of uses) if (!use.type) judge(use, ['out']);
  const flowsOf = ({ type }: (typeof uses)[number]) => comparison.flows.get(type!);
  const count = () => [...comparison.flows.values()].reduce((sum, { size }) => sum + size, 0);
  for (let last = -1; last !== count();) {
    last = count();
    for (const use of uses) judge(use, flowsOf(use) ?? []);
  }
  // A type that no value leads to may be used either way.
  for (const use of uses.filter((use) => use.type && !flowsOf(use))) judge(use, ['in', 'out']);

  return Object.fromEntries(modules.map(({ specifier, breaks }) => [specifier, [...breaks]]));
}
