import type { ListenerHub } from '../../../src/index.js';
import { warn } from '../../common/index.js';
import type { Action, App, Details, Module } from './internals.js';
import {
  handlerSequence,
  handlersOf,
  join,
  locate,
  neuronName,
  pathName,
  type Sequence,
} from './names.js';

const OTHER = '_other';

/** Makes each pair of a sequence and an action a dendrite, up to a limit. */
export class Catalog {
  /** The numbers of the declared dendrites, by sequence and then by neuron. */
  readonly #known = new Map<string, Map<string, number>>();
  #size = 0;
  #overflow: number | undefined;

  constructor(
    private readonly hub: ListenerHub,
    private readonly limit: number,
  ) {}

  /** Declares what the modules define, so that metrics exist at 0 before a sequence first runs. */
  declareModules(app: App, module: Module | undefined = app.module, path = ''): void {
    for (const [key, { sequence }] of Object.entries(module?.sequences ?? {})) {
      this.declare(locate(app, join(path, key)), sequence);
    }
    for (const handler of handlersOf(module, path)) {
      this.declare(handlerSequence(app, handler), handler.tree);
    }
    for (const [key, inner] of Object.entries(module?.modules ?? {})) {
      this.declareModules(app, inner, join(path, key));
    }
  }

  /**
   * Declares a sequence's actions, once. Returns the sequence's name, or `_other` if the limit left
   * no room for it.
   */
  declare(sequence: Sequence, tree: unknown): string {
    if (this.#known.has(sequence.name)) return sequence.name;
    const paths = new Map<string, string[]>();
    let index = 0;
    walk(tree, (action, own) => {
      const neuron = neuronName(sequence, action, index++);
      paths.set(neuron, [...(paths.get(neuron) ?? []), ...own]);
    });
    for (const [neuron, all] of paths) this.#add(sequence, neuron, all);
    return this.#known.has(sequence.name) || this.#size < this.limit ? sequence.name : OTHER;
  }

  /** The number that the hub gave the action's dendrite. */
  dendrite(sequence: Sequence, { function: action, functionIndex, outputs }: Details): number {
    const neuron = neuronName(sequence, action, functionIndex);
    const known = this.#known.get(sequence.name)?.get(neuron);
    return known ?? this.#add(sequence, neuron, Object.keys(outputs ?? {}));
  }

  #add({ name, module, handlers }: Sequence, neuron: string, paths: string[]): number {
    if (this.#size >= this.limit) return (this.#overflow ??= this.#addOverflow());
    this.#size++;
    const index = this.hub.addDendrite({
      neuron,
      collateral: name,
      module,
      emits: [...new Set(paths)].map((path) => pathName(name, path)),
      catches: [...new Set(handlers.map((handler) => handler.name))],
    });
    this.#known.set(name, (this.#known.get(name) ?? new Map()).set(neuron, index));
    return index;
  }

  #addOverflow(): number {
    warn(
      `fromCerebral has seen ${this.limit} actions, and reports new ones as "${OTHER}". Keep ids out of the names of sequences and actions, or raise maxDendrites.`,
    );
    return this.hub.addDendrite({ neuron: OTHER, collateral: OTHER });
  }
}

/**
 * Visits the actions in source order, each with the names of its paths. This function reads a
 * sequence both as it was written and as function-tree compiles it. A malformed sequence is left
 * for Cerebral to refuse.
 */
function walk(tree: unknown, visit: (action: Action, paths: string[]) => void): void {
  const items: unknown[] = Array.isArray(tree) ? tree : [tree];
  items.forEach((item, i) => {
    const compiled = (item as Details | undefined)?.functionIndex !== undefined;
    if (typeof item === 'function' || compiled) {
      const next = compiled ? (item as Details).outputs : items[i + 1];
      const paths = isPaths(next) ? next : {};
      visit(compiled ? (item as Details).function : (item as Action), Object.keys(paths));
      for (const branch of Object.values(paths)) walk(branch, visit);
    } else if (Array.isArray(item)) walk(item, visit);
    else if (isGroup(item)) walk(item.items, visit);
  });
}

/** A `sequence(...)` or `parallel(...)`. */
function isGroup(item: unknown): item is { items: unknown } {
  return typeof (item as { type?: unknown } | undefined)?.type === 'string';
}

function isPaths(item: unknown): item is object {
  return typeof item === 'object' && !!item && !Array.isArray(item) && !isGroup(item);
}
