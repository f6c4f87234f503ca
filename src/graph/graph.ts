import { refuse } from '../common/index.js';
import { catchScope, type CatchList, type CatchScope } from './catch.js';
import type { Join } from './join.js';
import type { Part } from './module.js';
import type { AnyNeuron, Dendrite } from './neuron.js';
import type { Retry } from './retry.js';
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
  /** @internal Whether the neuron has `setRetry`. */
  readonly retries?: true;
}

/** A dendrite in its place in one CNS, with all that a hop needs worked out beforehand. */
export interface Subscriber<Limiter = unknown> {
  /** The subscriber's position in `Graph.subscribers`, which is also its number in the hub. */
  readonly index: number;
  readonly info: DendriteInfo;
  readonly neuron: AnyNeuron;
  readonly dendrite: Dendrite;
  readonly response: (payload: unknown, axon: unknown, ctx: unknown) => unknown;
  /** Whether `response` is an `async` function, whose promise needs no adopting. */
  readonly isAsync: boolean;
  /** Whether `response` is any other function, and has returned a thenable. */
  promises: boolean;
  readonly join: Join | undefined;
  /** The limiter that enforces `setConcurrency`. All dendrites of the neuron share it. */
  readonly limiter: Limiter | undefined;
  readonly maxDurationMs: number | undefined;
  readonly retry: Retry | undefined;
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
  /** Every `catch` list. */
  readonly scopes: CatchScope[] = [];
  /** The paths of the modules, each after the module around it. */
  readonly modules = new Set<string>();
  /** The path of each neuron's module, by the neuron's name. */
  readonly homes = new Map<string, string>();
  hasJoins = false;

  constructor(
    parts: readonly Part[],
    private readonly newLimiter: (concurrency: number, neuron: string) => Limiter,
    providers: object = {},
    list?: CatchList,
  ) {
    if (!Array.isArray(parts)) refuse('The parts of a CNS', 'an array', parts);
    this.#add(parts, { module: '', providers, scopes: this.#nest('The CNS', list, [], '') });
    for (const { owner, rules } of this.scopes) {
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
        if (this.modules.has(module)) throw duplicate('modules', module);
        this.modules.add(module);
        this.#add([...part.neurons, ...part.modules], {
          module,
          providers: part.providers ? { ...outer.providers, ...part.providers } : outer.providers,
          scopes: this.#nest(`Module "${module}"`, part.catch, outer.scopes, module),
        });
      } else {
        const owner = outer.module ? `module "${outer.module}"` : 'a CNS';
        refuse(`Each part of ${owner}`, 'a neuron or a module', part);
      }
    }
  }

  #addNeuron(neuron: AnyNeuron, { module, providers, scopes: outer }: Inherited): void {
    const { name, concurrency, maxDurationMs, retry } = neuron;
    if (this.neurons.has(name)) throw duplicate('neurons', name);
    this.neurons.set(name, neuron);
    if (module) this.homes.set(name, module);
    const limiter = concurrency ? this.newLimiter(concurrency, name) : undefined;
    const emits = [...new Set(Object.values(neuron.axon).map((each) => this.#addCollateral(each)))];
    for (const dendrite of neuron.dendrites) {
      const collateral = this.#addCollateral(dendrite.collateral);
      const scopes = this.#nest(`Neuron "${name}"`, dendrite.catch, outer);
      const catches = [...new Set(scopes.flatMap(({ rules }) => rules.map(([, to]) => to.name)))];
      const info = { neuron: name, collateral, module, emits, catches };
      if (dendrite.join) this.hasJoins = true;
      const subscriber: Subscriber<Limiter> = {
        index: this.subscribers.length,
        info: retry ? { ...info, retries: true } : info,
        neuron,
        dendrite,
        response: dendrite.response as Subscriber['response'],
        isAsync: Object(dendrite.response)[Symbol.toStringTag] === 'AsyncFunction',
        promises: false,
        join: dendrite.join,
        limiter,
        maxDurationMs,
        retry,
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
    module?: string,
  ): readonly CatchScope[] {
    if (!list) return outer;
    const scope = catchScope(owner, list, module);
    this.scopes.push(scope);
    return [scope, ...outer];
  }
}

function duplicate(kind: string, name: string): TypeError {
  return new TypeError(`Two ${kind} are named "${name}". Rename one, or list it only once.`);
}
