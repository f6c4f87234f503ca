// Draws a graph as a Mermaid flowchart. Names appear only in labels, and every node has a made-up id.
import type { Graph } from './graph.js';

/** What Mermaid would act on even inside a quoted label. Each match is one character. */
const UNSAFE = new RegExp(
  [
    // All but letters, digits and a few harmless marks.
    /[^\p{L}\p{N} :.,-]/u,
    // What begins a Markdown list or link, or would be trimmed.
    /^[ .,-]|(?<=^\d+)\.|(?<=www)\.| $/u,
    // An icon, and the keywords that Mermaid looks for anywhere in a line.
    /(?<=fa[bklrs]?):|s(?=tyle)|c(?=lassDef)|d(?=irection)/u,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gu',
);

function label(text: string): string {
  return `"${text.replace(UNSAFE, (char) => `#${char.codePointAt(0)};`)}"`;
}

/** Returns a function that gives each key a number after `prefix`, always the same one. */
function numbering<Key>(prefix: string): (key: Key) => string {
  const ids = new Map<Key, string>();
  return (key) => ids.get(key) ?? ids.set(key, prefix + ids.size).get(key)!;
}

export function toMermaid(graph: Graph): string {
  const neuronId = numbering<string>('n');
  const collateralId = numbering<string>('c');
  const moduleId = numbering<string>('m');
  const joinId = numbering<string>('j');
  /** The nodes of each module, by its path. */
  const nodes = new Map(['', ...graph.modules].map((path) => [path, new Set<string>()]));
  const edges = new Set<string>();
  const addCatches = (from: string, { rules }: Graph['scopes'][number]): void => {
    for (const [type, { name }] of rules)
      edges.add(`${from} -.->|${label(type.name || 'Error')}| ${collateralId(name)}`);
  };

  for (const name of graph.collaterals.keys())
    nodes.get('')!.add(`${collateralId(name)}([${label(name)}])`);
  for (const { name, axon } of graph.neurons.values()) {
    nodes.get(graph.homes.get(name) ?? '')!.add(`${neuronId(name)}[${label(name)}]`);
    for (const each of Object.values(axon))
      edges.add(`${neuronId(name)} --> ${collateralId(each.name)}`);
  }
  for (const { info, join, scopes } of graph.subscribers) {
    const neuron = neuronId(info.neuron);
    const target = join ? joinId(neuron + join.name) : neuron;
    edges.add(`${collateralId(info.collateral)} --> ${target}`);
    if (join) {
      nodes.get(info.module)!.add(`${target}{{"join"}}`);
      edges.add(`${target} --> ${neuron}`);
    }
    if (scopes[0] && scopes[0].module === undefined) addCatches(neuron, scopes[0]);
  }
  for (const scope of graph.scopes) {
    if (scope.module === '') nodes.get('')!.add('cns[/"any neuron"/]');
    if (scope.module !== undefined)
      addCatches(scope.module ? moduleId(scope.module) : 'cns', scope);
  }

  const draw = (path: string): string[] => [
    ...nodes.get(path)!,
    ...[...graph.modules]
      .filter((inner) => inner.slice(0, Math.max(inner.lastIndexOf('.'), 0)) === path)
      .flatMap((inner) => [
        `subgraph ${moduleId(inner)} [${label(inner.slice(inner.lastIndexOf('.') + 1))}]`,
        ...draw(inner).map((line) => `  ${line}`),
        'end',
      ]),
  ];
  return ['flowchart LR', ...draw(''), ...edges].join('\n  ');
}
