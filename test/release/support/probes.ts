// A probe is a few declarations that spell one use of an export twice: as `before`, against the
// release, and as `after`, against today's module. Both get the same concrete type arguments,
// because the compiler cannot relate two copies of a conditional type that is still generic.
import ts from 'typescript';

export interface Probe {
  /** This names what is used, such as `Neuron` or `Neuron.dendrite`. */
  name: string;
  /** A probe of a type or of one of its methods names that type here; one of a value does not. */
  type?: string;
  /** The probe gives type arguments to this function, method or class. */
  generic?: ts.Node;
  code: string;
}

/** Each key is a constraint as a report spells it, and its value is a type that users give for it. */
export type Typical = Record<string, (mark: string) => string>;

type Declaration = ts.NamedDeclaration & {
  typeParameters?: readonly ts.TypeParameterDeclaration[];
};

/**
 * Gives the ways to fill in type parameters: with the widest types that they take, with typical
 * types that can be told from each other, and with those that have a default left out.
 */
function instantiations({ typeParameters = [] }: Declaration, typical: Typical) {
  if (!typeParameters.length) return [{ aliases: '', args: '' }];
  const fill = (typeOf: (constraint: string, name: string) => string, given = typeParameters) => ({
    aliases: typeParameters
      .map(({ name: { text }, constraint }) => {
        return `type ${text} = ${typeOf(constraint?.getText() ?? 'unknown', text)};`;
      })
      .join(' '),
    args: given.length ? `<${given.map(({ name }) => name.text).join(', ')}>` : '',
  });
  const marked = (constraint: string, name: string) => {
    const mark = `{ '~${name}': true }`;
    return typical[constraint]?.(mark) ?? `(${constraint}) & ${mark}`;
  };
  const required = typeParameters.filter((parameter) => !parameter.default);
  const all = [fill(marked), fill((constraint) => constraint)];
  return required.length < typeParameters.length ? [...all, fill(marked, required)] : all;
}

/** Lists each exported declaration with the name that users import it by. */
function exportsOf({ statements }: ts.SourceFile): [string, Declaration][] {
  const specifiers = statements
    .filter(ts.isExportDeclaration)
    .flatMap(({ exportClause }) =>
      exportClause && ts.isNamedExports(exportClause) ? exportClause.elements : [],
    );
  return statements
    .flatMap((statement): readonly Declaration[] => {
      if (ts.isVariableStatement(statement)) return statement.declarationList.declarations;
      return 'name' in statement ? [statement as unknown as Declaration] : [];
    })
    .flatMap((declaration) => {
      const own = declaration.name!.getText();
      const names = specifiers
        .filter(({ name, propertyName = name }) => propertyName.text === own)
        .map(({ name }) => name.text);
      if (ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Export) names.push(own);
      return names.map((name): [string, Declaration] => [name, declaration]);
    });
}

const pair = (before: string, after: string) => `const before: ${before}; const after: ${after};`;

function* typeProbes(name: string, declaration: Declaration, typical: Typical): Iterable<Probe> {
  const methods = ((declaration as ts.InterfaceDeclaration).members ?? [])
    .filter((member: ts.Node) => ts.isMethodSignature(member) || ts.isMethodDeclaration(member))
    .filter((method: Declaration) => method.typeParameters && ts.isIdentifier(method.name!))
    .filter((method) => !(ts.getCombinedModifierFlags(method) & ts.ModifierFlags.Static));
  for (const { aliases, args } of instantiations(declaration, typical)) {
    const [before, after] = [declaration.name!.getText() + args, `today.${name}${args}`];
    yield { name, type: name, code: `${aliases} ${pair(before, after)}` };
    for (const generic of methods) {
      const key = generic.name!.getText();
      const owners = `const a: Required<${before}>; const b: Required<${after}>;`;
      for (const inner of instantiations(generic, typical)) {
        const use = pair(`typeof a.${key}${inner.args}`, `typeof b.${key}${inner.args}`);
        const code = `${aliases} ${owners} namespace method { ${inner.aliases} ${use} }`;
        yield { name: `${name}.${key}`, type: name, generic, code };
      }
    }
  }
}

/** Gives the probes for one report. They belong at its end, where its own names are in scope. */
export function probesOf(report: ts.SourceFile, values: string[], typical: Typical): Probe[] {
  return exportsOf(report).flatMap(([name, declaration]) => {
    const probes: Probe[] = [];
    if (values.includes(name)) {
      for (const { aliases, args } of instantiations(declaration, typical)) {
        const own = declaration.name!.getText();
        const use = pair(`typeof ${own}${args}`, `typeof today.${name}${args}`);
        probes.push({ name, generic: declaration, code: `${aliases} ${use}` });
      }
    }
    if (ts.isFunctionDeclaration(declaration) || ts.isVariableDeclaration(declaration)) {
      return probes;
    }
    return [...probes, ...typeProbes(name, declaration, typical)];
  });
}
