// Assignability alone would miss a removed optional member, would let a method's parameter narrow,
// and would refuse every class with a private member. So the comparison pairs up the parts of two
// types, and asks the compiler about the parts that it does not take apart.
import ts from 'typescript';
import {
  alternativesOf,
  arityOf,
  constructorsOf,
  isObject,
  isOptional,
  isReadonly,
  membersOf,
  nameOf,
  namedSymbolOf,
  plain,
} from './shapes.js';

/** A value flows `in` when a program gives it to the package, and `out` when the program gets it. */
export type Flow = 'in' | 'out';

export interface Knowledge {
  /** Tells whether the package declares the node, and not a library. */
  isOwn(node: ts.Node): boolean;
  /** Tells whether a probe compares this generic signature with its type arguments filled in. */
  isProbed(signature: ts.Node): boolean;
  /** Programs get these interfaces from the package and never make their own. */
  madeByPackage: readonly string[];
}

/** A path that starts with a name is whole. Any other continues the path of what holds it. */
export interface Fault {
  path: string;
  problem: string;
}

const opposite = (flow: Flow): Flow => (flow === 'in' ? 'out' : 'in');
const fault = (problem: string, path = ''): Fault[] => [{ path, problem }];

export const under = (prefix: string, faults: Fault[]): Fault[] =>
  faults.map((each) => (/^\w/.test(each.path) ? each : { ...each, path: prefix + each.path }));

/** Gives the faults of the candidate that fits best, or nothing if there is no candidate. */
const fewest = (candidates: Fault[][]) => candidates.sort((a, b) => a.length - b.length)[0];

export class Comparison {
  /** This holds the flows in which each released type has been met so far. */
  readonly flows = new Map<ts.Symbol, Set<Flow>>();
  readonly #known = new Map<ts.Type, Map<ts.Type, Partial<Record<Flow, Fault[]>>>>();
  readonly #open: (ts.Symbol | undefined)[] = [];

  constructor(
    private readonly checker: ts.TypeChecker,
    private readonly knowledge: Knowledge,
  ) {}

  /** Gives the ways in which `after` fails a program that was written against `before`. */
  compare(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    [before, after] = [plain(before), plain(after)];
    if (before === after) return [];
    const symbol = before.aliasSymbol ?? namedSymbolOf(before);
    const own = this.#isOwn(symbol) ? symbol : undefined;
    if (own) this.flows.set(own, (this.flows.get(own) ?? new Set<Flow>()).add(flow));

    const pairs = this.#known.get(before) ?? new Map();
    const known = pairs.get(after) ?? {};
    this.#known.set(before, pairs.set(after, known));
    if (known[flow]) return known[flow];
    // A generic type can hold ever larger instances of itself, so the descent needs a limit.
    if (own && this.#open.filter((each) => each === own).length > 3) return [];

    // A pair that is met again while it is being compared is taken to fit.
    known[flow] = [];
    this.#open.push(own);
    const faults = this.#types(before, after, flow);
    this.#open.pop();
    // A fault inside a named type is named after it, and one about the whole after its use.
    const named = faults.flatMap((each) => (own && each.path ? under(nameOf(own), [each]) : each));
    const unique = new Map(named.map((each) => [`${each.path} ${each.problem}`, each]));
    return (known[flow] = [...unique.values()]);
  }

  #types(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const { checker } = this;
    if (before.isUnion() || after.isUnion()) return this.#unions(before, after, flow);
    if (!isObject(before) || !isObject(after)) return this.#assignable(before, after, flow);
    if (!this.#isForeign(before) || !this.#isForeign(after)) {
      return [
        ...this.#members(before, after, flow),
        ...this.#indexes(before, after, flow),
        ...this.#overloads(before, after, flow, (type) => type.getCallSignatures()),
        ...this.#overloads(before, after, flow, constructorsOf),
      ];
    }
    // A library's generic type, such as an array or a promise, is compared by what it holds.
    const [a, b] = [before as ts.TypeReference, after as ts.TypeReference];
    const lists = checker.isArrayType(a) && checker.isArrayType(b);
    if (!a.target || (a.target !== b.target && !lists)) return this.#assignable(a, b, flow);
    const taker = flow === 'in' ? b : a;
    if (a.target !== b.target && taker.symbol.name === 'Array') return this.#mismatch(a, b, flow);
    const held = checker.getTypeArguments(b);
    return checker
      .getTypeArguments(a)
      .slice(0, a.target.typeParameters?.length ?? 0)
      .flatMap((type, i) => under(`<${i}>`, this.compare(type, held[i]!, flow)));
  }

  /** Each alternative that one side may give must fit an alternative that the other takes. */
  #unions(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const [given, taken] = flow === 'in' ? [before, after] : [after, before];
    const kindOf = (type: ts.Type) =>
      `${this.checker.isArrayType(type)} ${type.getCallSignatures().length > 0}`;
    return alternativesOf(given).flatMap((one) => {
      const fit = (other: ts.Type) =>
        flow === 'in' ? this.compare(one, other, flow) : this.compare(other, one, flow);
      const others = alternativesOf(taken);
      const alike = others.filter((it) => isObject(it) && kindOf(it) === kindOf(one));
      const rest = others.filter((it) => !alike.includes(it));
      const tried = alike.map(fit);
      if (tried.some((faults) => !faults.length) || rest.some((it) => !fit(it).length)) return [];
      const problem = flow === 'in' ? 'no longer takes' : 'may now give';
      return (isObject(one) && fewest(tried)) || fault(`${problem} ${this.#spell(one)}`);
    });
  }

  #members(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const [released, current] = [membersOf(before), membersOf(after)];
    // Only a whole object of the package may grow, since a program can imitate a few picked members.
    const whole = namedSymbolOf(before) ? [...released.values()] : [];
    const makers = new Set(whole.map((member) => this.#makerOf(member)));
    const faults = [...released].flatMap(([name, old]) => {
      const now = current.get(name);
      if (!now) return fault('was removed', `.${name}`);
      // What a program hands back of the package's own objects is of today's version.
      const way = this.#makerOf(old) && this.#makerOf(old) === this.#makerOf(now) ? 'out' : flow;
      return under(`.${name}`, this.#member(old, now, way));
    });
    for (const [name, now] of flow === 'in' ? current : []) {
      if (released.has(name) || isOptional(now)) continue;
      if (this.#makerOf(now) && makers.has(this.#makerOf(now))) continue;
      faults.push(...fault('is new and required', `.${name}`));
    }
    return faults;
  }

  #member(old: ts.Symbol, now: ts.Symbol, flow: Flow): Fault[] {
    if (flow === 'in' && isOptional(old) && !isOptional(now)) return fault('is now required');
    if (flow === 'out' && !isOptional(old) && isOptional(now)) return fault('is now optional');
    if (flow === 'out' && !isReadonly(old) && isReadonly(now)) return fault('is now readonly');
    return this.compare(this.checker.getTypeOfSymbol(old), this.checker.getTypeOfSymbol(now), flow);
  }

  #indexes(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const current = this.checker.getIndexInfosOfType(after);
    return this.checker.getIndexInfosOfType(before).flatMap(({ keyType, type }) => {
      const now = current.find((index) => this.checker.isTypeAssignableTo(keyType, index.keyType));
      const faults = now ? this.compare(type, now.type, flow) : fault('was removed');
      return under(`[${this.checker.typeToString(keyType)}]`, faults);
    });
  }

  /** Each signature that the caller may use must be served by one of the other side. */
  #overloads(
    before: ts.Type,
    after: ts.Type,
    flow: Flow,
    signaturesOf: (type: ts.Type) => readonly ts.Signature[],
  ): Fault[] {
    const [released, current] = [signaturesOf(before), signaturesOf(after)];
    const fit = (old: ts.Signature, now: ts.Signature) => {
      if (!old.typeParameters && !now.typeParameters) return this.#signatures(old, now, flow);
      if (old.typeParameters && old.declaration && this.knowledge.isProbed(old.declaration)) {
        return [];
      }
      return this.#assignable(before, after, flow);
    };
    // A generic signature is judged only by assignability, so it must not excuse a plain one.
    const like = (one: ts.Signature, others: readonly ts.Signature[]) => {
      const alike = others.filter((other) => !other.typeParameters === !one.typeParameters);
      return alike.length ? alike : others;
    };
    return flow === 'out'
      ? released.flatMap(
          (old) =>
            fewest(like(old, current).map((now) => fit(old, now))) ??
            fault('can no longer be called'),
        )
      : current.flatMap(
          (now) =>
            fewest(like(now, released).map((old) => fit(old, now))) ??
            fault('must now be callable'),
        );
  }

  #signatures(old: ts.Signature, now: ts.Signature, flow: Flow): Fault[] {
    const [was, is] = [arityOf(this.checker, old), arityOf(this.checker, now)];
    const faults = flow === 'out' && is.min > was.min ? fault('needs more arguments', '()') : [];
    for (let i = 0; i < Math.max(was.max, was.open ? is.max : 0); i++) {
      const path = `(${(old.parameters[i] ?? old.parameters.at(-1)!).name})`;
      const [a, b] = [old.getTypeParameterAtPosition(i), now.getTypeParameterAtPosition(i)];
      const gone = !is.open && (i >= is.max || (was.open && i >= was.max - 1));
      faults.push(...under(path, gone ? fault('was removed') : this.compare(a, b, opposite(flow))));
    }
    const [a, b] = [old.getReturnType(), now.getReturnType()];
    const ignored = (flow === 'out' ? a : b).flags & ts.TypeFlags.Void;
    return ignored ? faults : [...faults, ...under('()', this.compare(a, b, flow))];
  }

  #assignable(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const [given, taken] = flow === 'in' ? [before, after] : [after, before];
    return this.checker.isTypeAssignableTo(given, taken) ? [] : this.#mismatch(before, after, flow);
  }

  #mismatch(before: ts.Type, after: ts.Type, flow: Flow): Fault[] {
    const [was, is] = [this.#spell(before), this.#spell(after)];
    return fault(
      flow === 'in' ? `took ${was} and now takes ${is}` : `gave ${was} and now gives ${is}`,
    );
  }

  #spell(type: ts.Type): string {
    return this.checker.typeToString(type, undefined, ts.TypeFormatFlags.InTypeAlias);
  }

  #isOwn(symbol: ts.Symbol | undefined): boolean {
    return symbol?.declarations?.some((node) => this.knowledge.isOwn(node)) ?? false;
  }

  #isForeign(type: ts.Type): boolean {
    const symbol = namedSymbolOf(type);
    return symbol ? !this.#isOwn(symbol) : this.checker.isTupleType(type);
  }

  /** Names the class or interface that declares the member, if only the package makes those. */
  #makerOf(member: ts.Symbol): string | undefined {
    const owner = member.declarations?.[0]?.parent;
    if (!owner || !this.knowledge.isOwn(owner)) return undefined;
    if (!ts.isClassDeclaration(owner) && !ts.isInterfaceDeclaration(owner)) return undefined;
    const name = nameOf(this.checker.getSymbolAtLocation(owner.name!)!);
    const ours = ts.isClassDeclaration(owner) || this.knowledge.madeByPackage.includes(name);
    return ours ? name : undefined;
  }
}
