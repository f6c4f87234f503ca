import {
  MAX_TIMER_MS,
  positiveInteger,
  refuse,
  requireFunction,
  requireName,
  warnOfUnknown,
} from '../common/index.js';
import type { CatchList } from './catch.js';
import { declareJoin, type Join, type JoinOptions } from './join.js';
import { declareRetry, type Retry, type RetryOptions } from './retry.js';
import { isCollateral, type AnyCollateral, type Axon } from './signal.js';

/** One subscription of a neuron: a collateral, and the function that answers it. */
export interface Dendrite {
  readonly collateral: AnyCollateral;
  readonly response: (payload: never, axon: never, ctx: never) => unknown;
  readonly catch?: CatchList;
  /** @internal The join that this dendrite is one input of. */
  readonly join?: Join;
}

/** A neuron as a `CNS` reads it. `Providers` is what its dendrites need. */
export interface AnyNeuron<Providers = never> {
  readonly name: string;
  readonly axon: Axon;
  readonly dendrites: readonly Dendrite[];
  /** The limit from `setConcurrency`. */
  readonly concurrency?: number;
  /** The limit from `setMaxDuration`. */
  readonly maxDurationMs?: number;
  /** @internal The policy from `setRetry`. */
  readonly retry?: Retry;
  /**
   * This property exists only for the compiler. `Providers` is in a parameter's position, so that
   * the type of an array of neurons keeps the greatest need.
   */
  readonly '~needs'?: (providers: Providers) => void;
}

type DendriteBody = Omit<Dendrite, 'collateral'>;

/** What `neuron()` returns at run time. It checks each declaration as it is made. */
export class NeuronBuilder implements AnyNeuron {
  readonly dendrites: Dendrite[] = [];
  concurrency?: number;
  maxDurationMs?: number;
  /** @internal */
  retry?: Retry;

  constructor(
    readonly name: string,
    readonly axon: Axon,
  ) {
    requireName('A neuron', name);
    for (const [key, value] of Object.entries(axon)) {
      if (!isCollateral(value)) refuse(this.#subject(`axon.${key}`), 'a collateral', value);
    }
  }

  dendrite({ collateral, ...handler }: DendriteBody & { collateral: unknown }): this {
    warnOfUnknown('A dendrite', handler, ['collateral', 'response', 'catch']);
    const list: unknown[] = [collateral].flat();
    const byName = new Map<string, AnyCollateral>();
    for (const each of list.length ? list : [undefined]) {
      if (!isCollateral(each))
        refuse(this.#subject("a dendrite's collateral"), 'a collateral', each);
      requireFunction(this.#subject(`the response to "${each.name}"`), handler.response);
      byName.set(each.name, each);
    }
    for (const each of byName.values()) this.dendrites.push({ collateral: each, ...handler });
    return this;
  }

  bind(axon: Axon, handlers: Record<string, DendriteBody | DendriteBody['response']>): this {
    for (const key of Object.keys({ ...axon, ...handlers })) {
      const handler = handlers[key];
      if (!handler || !axon[key]) {
        throw new TypeError(
          this.#subject(`bind needs both a collateral and a handler for "${key}".`),
        );
      }
      this.dendrite({
        ...(typeof handler === 'function' ? { response: handler } : handler),
        collateral: axon[key],
      });
    }
    return this;
  }

  join(options: JoinOptions): this {
    const join = declareJoin(this.#subject('join'), options);
    if (this.dendrites.some((each) => each.join?.name === join.name))
      throw new TypeError(this.#subject(`it already has a join of ${join.name}. Merge the two.`));
    const { response, catch: list } = options;
    for (const collateral of Object.values(options.collaterals))
      this.dendrites.push({ collateral, response, ...(list && { catch: list }), join });
    return this;
  }

  setRetry(options: RetryOptions = {}): this {
    this.retry = declareRetry(this.#subject('setRetry'), options);
    return this;
  }

  setConcurrency(limit: number): this {
    this.concurrency = positiveInteger(this.#subject('setConcurrency'), limit);
    return this;
  }

  setMaxDuration(ms: number): this {
    this.maxDurationMs = Math.min(
      positiveInteger(this.#subject('setMaxDuration'), ms),
      MAX_TIMER_MS,
    );
    return this;
  }

  #subject(part: string): string {
    return `Neuron "${this.name}": ${part}`;
  }
}
