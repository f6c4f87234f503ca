import type { RecordedHop } from './record.js';

/**
 * Draws one line for each hop, under the hop that emitted its signal. Siblings are queued together,
 * so the text does not depend on which branch was faster.
 */
export function drawTree(hops: readonly RecordedHop[]): string {
  const children = new Map<number | undefined, RecordedHop[]>();
  for (const hop of hops) {
    if (!children.get(hop.parentId)?.push(hop)) children.set(hop.parentId, [hop]);
  }
  const lines: string[] = [];
  // The walk keeps its own stack, because a run can be deeper than the call stack.
  const stack = (children.get(undefined) ?? []).map((hop) => ({ hop, branch: '', indent: '' }));
  stack.reverse();
  for (let top; (top = stack.pop());) {
    const { hop, branch, indent } = top;
    lines.push(branch + describe(hop));
    children
      .get(hop.id)
      ?.reverse()
      .forEach((child, fromEnd) => {
        const [own, below] = fromEnd ? ['├─ ', '│  '] : ['└─ ', '   '];
        stack.push({ hop: child, branch: indent + own, indent: indent + below });
      });
  }
  return lines.join('\n');
}

function describe({ neuron, input, outputs, error, outcome }: RecordedHop): string {
  let line = `${neuron} ${input.collateralName}`;
  // The line shows the error's class and not its message, which tends to hold ids.
  if (error) line += ` ✗ ${(error.name === 'Error' && error.constructor.name) || error.name}`;
  if (outcome === 'handled' || outcome === 'aborted') line += ` (${outcome})`;
  const counts = new Map<string, number>();
  for (const { collateralName: name } of outputs) counts.set(name, (counts.get(name) ?? 0) + 1);
  const names = [...counts].map(([name, count]) => (count > 1 ? `${name} ×${count}` : name));
  return names.length ? `${line} → ${names.join(', ')}` : line;
}
