// These functions read from the compiler what the comparison needs to know about one type.
import ts from 'typescript';

const modifiers = (declaration?: ts.Declaration) =>
  declaration ? ts.getCombinedModifierFlags(declaration) : 0;

/** Gives a symbol's name without the suffix that API Extractor adds to `Response_2`. */
export const nameOf = (symbol: ts.Symbol) => symbol.name.replace(/_\d+$/, '');

export const isObject = (type: ts.Type) =>
  Boolean(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection));

/** Gives the `T` of `NoInfer<T>`, and any other type as it is. */
export const plain = (type: ts.Type) =>
  type.flags & ts.TypeFlags.Substitution ? (type as ts.SubstitutionType).baseType : type;

export const isOptional = (member: ts.Symbol) => Boolean(member.flags & ts.SymbolFlags.Optional);

export const isReadonly = (member: ts.Symbol) =>
  Boolean(modifiers(member.valueDeclaration) & ts.ModifierFlags.Readonly) ||
  (member.flags & ts.SymbolFlags.Accessor) === ts.SymbolFlags.GetAccessor;

/** Gives the class or interface that the type is an instance of, if it is one. */
export function namedSymbolOf(type: ts.Type): ts.Symbol | undefined {
  const { ClassOrInterface, Reference } = ts.ObjectFlags;
  const named =
    isObject(type) && (type as ts.ObjectType).objectFlags & (ClassOrInterface | Reference);
  return named ? type.getSymbol() : undefined;
}

/** Gives the public members by name, so that a class or a brand is no longer nominal. */
export function membersOf(type: ts.Type): Map<string, ts.Symbol> {
  const hidden = ts.ModifierFlags.NonPublicAccessibilityModifier;
  return new Map(
    type
      .getProperties()
      .filter(({ name, flags }) => !name.startsWith('#') && !(flags & ts.SymbolFlags.Prototype))
      .filter(({ valueDeclaration }) => !(modifiers(valueDeclaration) & hidden))
      .map((member) => [member.name.replace(/^__@(.+)@\d+$/, '[$1]'), member]),
  );
}

/** Gives the signatures that a program can use with `new`. */
export function constructorsOf(type: ts.Type): readonly ts.Signature[] {
  if (modifiers(type.getSymbol()?.valueDeclaration) & ts.ModifierFlags.Abstract) return [];
  const hidden = ts.ModifierFlags.NonPublicAccessibilityModifier;
  return type.getConstructSignatures().filter((each) => !(modifiers(each.declaration) & hidden));
}

/** Counts the arguments that a signature needs and takes. An open rest counts as one. */
export function arityOf(checker: ts.TypeChecker, { parameters }: ts.Signature) {
  const arity = { min: 0, max: 0, open: false };
  for (const parameter of parameters) {
    const declaration = parameter.valueDeclaration as ts.ParameterDeclaration;
    if (!declaration.dotDotDotToken) {
      arity.max++;
      if (!checker.isOptionalParameter(declaration)) arity.min++;
      continue;
    }
    const tuples = alternativesOf(checker.getTypeOfSymbol(parameter)).map((type) =>
      checker.isTupleType(type) ? (type as ts.TupleTypeReference).target : undefined,
    );
    arity.min += Math.min(...tuples.map((tuple) => tuple?.minLength ?? 0));
    arity.max += Math.max(...tuples.map((tuple) => tuple?.elementFlags.length ?? 1));
    arity.open = tuples.some((tuple) => !tuple || tuple.combinedFlags & ts.ElementFlags.Variable);
  }
  return arity;
}

export const alternativesOf = (type: ts.Type): ts.Type[] =>
  (type.isUnion() ? type.types : [type]).map(plain);
