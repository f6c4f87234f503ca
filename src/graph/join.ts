import { refuse, refuseUnknown, requireFunction } from '../common/index.js';
import type { CatchList } from './catch.js';
import type { Graph } from './graph.js';
import { isCollateral, type Axon } from './signal.js';

export interface JoinOptions {
  readonly collaterals: Axon;
  readonly key?: (payload: never) => unknown;
  readonly response: (payload: never, axon: never, ctx: never) => unknown;
  readonly catch?: CatchList;
}

/** What the dendrites of one join share. A join has one dendrite for each input. */
export interface Join {
  /** The names of the inputs' collaterals. */
  readonly collaterals: readonly string[];
  /** The fields under which the response gets the inputs, in the same order. */
  readonly fields: readonly string[];
  /** The join's name within its neuron, in messages and saved tasks. It comes from `joinName`. */
  readonly name: string;
  readonly key: ((payload: never) => unknown) | undefined;
}

/** Names a join by its collaterals, whatever their order. */
export function joinName(collaterals: readonly string[]): string {
  return collaterals
    .map((name) => JSON.stringify(name))
    .sort()
    .join(' and ');
}

export function declareJoin(owner: string, options: JoinOptions): Join {
  refuseUnknown(owner, options, ['collaterals', 'key', 'response', 'catch']);
  const { collaterals: given, key, response } = options;
  const isRecord = Object(given) === given && !Array.isArray(given) && !isCollateral(given);
  const fields = isRecord ? Object.keys(given) : [];
  if (!fields.length)
    refuse(`${owner}: collaterals`, 'named inputs such as { paid, packed }', given);
  const collaterals = fields.map((field) => {
    const each = given[field];
    return isCollateral(each)
      ? each.name
      : refuse(`${owner}: collaterals.${field}`, 'a collateral', each);
  });
  const twice = collaterals.find((name, i) => collaterals.indexOf(name) !== i);
  if (twice) throw new TypeError(`${owner}: "${twice}" is given twice. Each input needs its own.`);
  if (key !== undefined) requireFunction(`${owner}: key`, key);
  requireFunction(`${owner}: response`, response);
  return { collaterals, fields, name: joinName(collaterals), key };
}

const reached = new WeakMap<object, readonly string[]>();

/**
 * Returns the inputs of joins that a signal on this collateral is, or can lead to. Only axons and
 * `catch` lists tell where a signal can lead.
 */
export function joinInputsAfter({ routes }: Graph, collateral: string): readonly string[] {
  const route = routes.get(collateral);
  if (!route) return [];
  let inputs = reached.get(route);
  if (inputs) return inputs;
  const names = new Set([collateral]);
  for (const name of names)
    for (const { info } of routes.get(name) ?? [])
      for (const next of [...info.emits, ...info.catches]) names.add(next);
  inputs = [...names].filter((name) => routes.get(name)?.some(({ join }) => join));
  reached.set(route, inputs);
  return inputs;
}
