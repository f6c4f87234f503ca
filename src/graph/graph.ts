import { refuse } from '../common/index.js';
import { catchScope, type CatchList, type CatchScope } from './catch.js';
import type { Part } from './module.js';
import type { AnyNeuron } from './neuron.js';
import type { AnyCollateral } from './signal.js';

/** One neuron's subscription to one collateral. */
export interface DendriteInfo {
  /** The neuron's name. */
  readonly neuron: string;
  /** The name of the collateral that the dendrite subscribes to. */
  readonly collateral: string;
  /** The dotted path of the neuron's module, or `''`. */
  readonly module: string;
  /** The collaterals on the neuron's axon. */
  readonly emits: readonly string[];
  /** The collaterals that a `catch` may route the dendrite's errors to. */
  readonly catches: readonly string[];
}

/** A dendrite in its place in one CNS, with all that a hop needs worked out beforehand. */
export interface Subscriber<Limiter = unknown> {
  /** The subscriber's position in `Graph.subscribers`, which is also its number in the hub. */
  readonly index: number;
  readonly info: DendriteInfo;
  readonly neuron: AnyNeuron;
  readonly response: (payload: unknown, axon: unknown, ctx: unknown) => unknown;
  /** How many earlier dendrites of the same neuron have the same collateral. */
  readonly ordinal: number;
  /** The limiter that enforces `setConcurrency`. All dendrites of the neuron share it. */
  readonly limiter: Limiter | undefined;
  readonly maxDurationMs: number | undefined;
  readonly providers: object;
  /** The `catch` lists that apply to the dendrite, nearest first. */
  readonly scopes: readonly CatchScope[];
  /**
   * `emitted` is the collateral that the dendrite emitted last, and `followers` are its
   * subscribers. They save a lookup, because most dendrites emit the same collateral again.
   */
  emitted: string;
  followers: readonly Subscriber<Limiter>[];
}

const NOBODY: readonly never[] = [];

/** What a part inherits from the modules around it. */
interface Inherited {
  readonly module: string;
  readonly providers: object;
  readonly scopes: readonly CatchScope[];
}

/** Flattens neurons and modules into routing tables, and refuses bad wiring. */
export class Graph<Limiter = unknown> {
  readonly neurons = new Map<string, AnyNeuron>();
  readonly collaterals = new Map<string, AnyCollateral>();
  readonly subscribers: Subscriber<Limiter>[] = [];
  readonly routes = new Map<string, Subscriber<Limiter>[]>();
  readonly #scopes: CatchScope[] = [];
  readonly #modules = new Set<string>();

  constructor(
    parts: readonly Part[],
    private readonly newLimiter: (concurrency: number) => Limiter,
    providers: object = {},
    list?: CatchList,
  ) {
    if (!Array.isArray(parts)) refuse('The parts of a CNS', 'an array', parts);
    this.#add(parts, { module: '', providers, scopes: this.#nest('The CNS', list, []) });
    for (const { owner, rules } of this.#scopes) {
      for (const [, { name }] of rules) {
        if (this.routes.has(name)) continue;
        throw new TypeError(
          `${owner}: catch sends errors to "${name}", which has no subscriber. Add a dendrite for it.`,
        );
      }
    }
  }

  /** Returns a collateral's subscribers. `from` is the emitter, or undefined at a run's start. */
  route(collateral: string, from: Subscriber<Limiter> | undefined): readonly Subscriber<Limiter>[] {
    if (from === undefined) return this.routes.get(collateral) ?? NOBODY;
    if (from.emitted !== collateral) {
      from.emitted = collateral;
      from.followers = this.route(collateral, undefined);
    }
    return from.followers;
  }

  #add(parts: readonly Part[], outer: Inherited): void {
    for (const part of parts) {
      if (Object(part).dendrites) {
        this.#addNeuron(part as AnyNeuron, outer);
      } else if (part && 'neurons' in Object(part) && 'modules' in part) {
        const module = outer.module ? `${outer.module}.${part.name}` : part.name;
        if (this.#modules.has(module)) throw duplicate('modules', module);
        this.#modules.add(module);
        this.#add([...part.neurons, ...part.modules], {
          module,
          providers: part.providers ? { ...outer.providers, ...part.providers } : outer.providers,
          scopes: this.#nest(`Module "${module}"`, part.catch, outer.scopes),
        });
      } else {
        const owner = outer.module ? `module "${outer.module}"` : 'a CNS';
        refuse(`Each part of ${owner}`, 'a neuron or a module', part);
      }
    }
  }

  #addNeuron(neuron: AnyNeuron, { module, providers, scopes: outer }: Inherited): void {
    const { name, concurrency, maxDurationMs } = neuron;
    if (this.neurons.has(name)) throw duplicate('neurons', name);
    this.neurons.set(name, neuron);
    const limiter = concurrency ? this.newLimiter(concurrency) : undefined;
    const emits = [...new Set(Object.values(neuron.axon).map((each) => this.#addCollateral(each)))];
    const seen = new Map<string, number>();
    for (const dendrite of neuron.dendrites) {
      const collateral = this.#addCollateral(dendrite.collateral);
      const scopes = this.#nest(`Neuron "${name}"`, dendrite.catch, outer);
      const catches = [...new Set(scopes.flatMap(({ rules }) => rules.map(([, to]) => to.name)))];
      const ordinal = seen.get(collateral) ?? 0;
      seen.set(collateral, ordinal + 1);
      const subscriber: Subscriber<Limiter> = {
        index: this.subscribers.length,
        info: { neuron: name, collateral, module, emits, catches },
        neuron,
        response: dendrite.response as Subscriber['response'],
        ordinal,
        limiter,
        maxDurationMs,
        providers,
        scopes,
        emitted: '',
        followers: NOBODY,
      };
      this.subscribers.push(subscriber);
      if (!this.routes.get(collateral)?.push(subscriber)) this.routes.set(collateral, [subscriber]);
    }
  }

  #addCollateral(collateral: AnyCollateral): string {
    if (!this.collaterals.has(collateral.name)) this.collaterals.set(collateral.name, collateral);
    return collateral.name;
  }

  #nest(
    owner: string,
    list: CatchList | undefined,
    outer: readonly CatchScope[],
  ): readonly CatchScope[] {
    if (!list) return outer;
    const scope = catchScope(owner, list);
    this.#scopes.push(scope);
    return [scope, ...outer];
  }
}

function duplicate(kind: string, name: string): TypeError {
  return new TypeError(`Two ${kind} are named "${name}". Rename one, or list it only once.`);
}
