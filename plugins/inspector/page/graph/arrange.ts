import { Graph, layout, type EdgeLabel, type GraphLabel, type NodeLabel } from '@dagrejs/dagre';
import type { GraphView } from '../../protocol/index.js';
import type { Box, Layout, Link, Point } from './shapes.js';

const NEURON = { leastWidth: 138, mostWidth: 280, characterWidth: 8.4, height: 58 };
const CHARACTER_WIDTH = 6.4;
const MAX_LABEL_WIDTH = 190;
/** Room around a module's neurons, with its name above them. */
const MODULE_PADDING = { side: 7, top: 20 };

/** dagre throws on some tangled graphs with groups, but seldom under all of its settings. */
const ATTEMPTS: [grouped: boolean, tuning: GraphLabel][] = [
  [true, {}],
  [true, { acyclicer: 'greedy' }],
  [true, { ranker: 'tight-tree' }],
  [false, {}],
];

/** Places the neurons, left to right, in their modules if that can be done. */
export function arrange(graph: GraphView): Layout | null {
  for (const [grouped, tuning] of ATTEMPTS) {
    try {
      return attempt(graph, grouped, tuning);
    } catch {
      // The next settings are tried. If none succeeds, the page says so.
    }
  }
  return null;
}

function attempt(
  { neurons, entries, edges }: GraphView,
  grouped: boolean,
  tuning: GraphLabel,
): Layout {
  const graph = new Graph({ compound: grouped });
  graph.setGraph({ rankdir: 'LR', nodesep: 14, edgesep: 10, ranksep: 14, marginy: 8, ...tuning });
  const textWidth = (text: string): number =>
    Math.min(MAX_LABEL_WIDTH, text.length * CHARACTER_WIDTH + 6);

  // Ids are made up, because dagre keeps them as the keys of plain objects.
  const modules = grouped ? [...new Set(neurons.map((each) => each.module))].filter(Boolean) : [];
  modules.forEach((_, i) => graph.setNode(`m${i}`, {}));
  neurons.forEach(({ name, module }, i) => {
    const wanted = Math.min(NEURON.mostWidth, name.length * NEURON.characterWidth + 36);
    graph.setNode(`n${i}`, { width: Math.max(NEURON.leastWidth, wanted), height: NEURON.height });
    if (grouped && module) graph.setParent(`n${i}`, `m${modules.indexOf(module)}`);
  });

  const links = new Map<string, [Omit<Link, 'points'>, v: string, w: string]>();
  entries.forEach(({ collateral, to }, i) => {
    graph.setNode(`e${i}`, { width: textWidth(collateral) + 20, height: 24 });
    for (const each of to) {
      const link = { to: neurons[each]!.name, collaterals: [collateral], caught: false };
      links.set(`e${i} ${each}`, [link, `e${i}`, `n${each}`]);
    }
  });
  for (const { from, to, collateral, caught } of edges) {
    const known = links.get(`${from} ${to}`)?.[0];
    if (known) {
      known.collaterals.push(collateral);
      known.caught &&= caught;
    } else {
      const ends = { from: neurons[from]!.name, to: neurons[to]!.name };
      const link = { ...ends, collaterals: [collateral], caught };
      links.set(`${from} ${to}`, [link, `n${from}`, `n${to}`]);
    }
  }
  for (const [{ from, collaterals, caught }, v, w] of links.values()) {
    const width = Math.max(...collaterals.map(textWidth));
    const label = { width, height: 14 * Math.min(collaterals.length, 3), labelpos: 'c' };
    graph.setEdge(v, w, {
      ...(from ? label : { ...label, width: 16, height: 1 }),
      weight: caught ? 1 : 3,
    });
  }

  layout(graph);

  const box = ({ x = 0, y = 0, width = 0, height = 0 }: NodeLabel | EdgeLabel): Box => ({
    x: x - width / 2,
    y: y - height / 2,
    width,
    height,
  });
  const placed = neurons.map(({ name }, i) => ({ name, ...box(graph.node(`n${i}`)) }));
  return {
    width: graph.graph().width,
    height: graph.graph().height,
    modules: modules.map((name) => ({
      name,
      ...around(placed.filter((_, i) => neurons[i]!.module === name)),
    })),
    neurons: placed.sort((a, b) => a.x - b.x || a.y - b.y),
    entries: entries.map(({ collateral }, i) => ({ collateral, ...box(graph.node(`e${i}`)) })),
    links: [...links.values()].map(([link, v, w]) => {
      const edge: EdgeLabel = graph.edge(v, w);
      const label = link.from ? box(edge) : undefined;
      const [from, to] = [box(graph.node(v)), box(graph.node(w))];
      return { ...link, ...(v === w ? loop(from, label!) : route(from, to, edge.points!, label)) };
    }),
  };
}

/**
 * Routes dagre's line from the side of one box to the side of the other. A line that came in from
 * above would cross a module's name.
 */
function route(from: Box, to: Box, points: Point[], label?: Box): Pick<Link, 'points' | 'label'> {
  const forward = from.x < to.x;
  const inner = points.slice(1, -1);
  const port = ({ x, y, width, height }: Box, right: boolean, towards: Point): Point => ({
    x: right ? x + width : x,
    y: Math.max(y + 12, Math.min(y + height - 12, towards.y)),
  });
  const start = port(from, forward, inner[0] ?? to);
  const end = port(to, !forward, inner.at(-1) ?? from);
  // dagre bends a line in every rank that it crosses. A bend next to a neuron makes it too steep.
  const bends = inner.filter(({ x }) => Math.min(Math.abs(x - start.x), Math.abs(x - end.x)) > 40);
  return { points: [start, ...bends, end], label };
}

/** Routes the edge of a neuron that receives its own signal. dagre leaves room below the neuron. */
function loop({ x, y, width, height }: Box, label: Box): Pick<Link, 'points' | 'label'> {
  const bottom = y + height;
  return {
    points: [x + width - 16, x + 16].map((x) => ({ x, y: bottom })),
    label: { ...label, x: x + (width - label.width) / 2, y: bottom + 8 },
  };
}

function around(boxes: Box[]): Box {
  const { side, top } = MODULE_PADDING;
  const x = Math.min(...boxes.map((each) => each.x)) - side;
  const y = Math.min(...boxes.map((each) => each.y)) - top;
  const right = Math.max(...boxes.map((each) => each.x + each.width)) + side;
  const bottom = Math.max(...boxes.map((each) => each.y + each.height)) + side;
  return { x, y, width: right - x, height: bottom - y };
}
