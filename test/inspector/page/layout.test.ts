import fc from 'fast-check';
import { arrange } from '../../../plugins/inspector/page/graph/arrange.js';
import type { Box } from '../../../plugins/inspector/page/graph/shapes.js';

const overlap = (a: Box, b: Box) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

test('any graph is laid out, cycles too, with no neuron on another or in a foreign module', () => {
  const index = fc.nat(11);
  const graphs = fc.record({
    modules: fc.array(fc.constantFrom('', 'a', 'b', '__proto__'), { minLength: 12, maxLength: 12 }),
    edges: fc.array(
      fc.record({ from: index, to: index, collateral: fc.string(), caught: fc.boolean() }),
      { maxLength: 20, size: 'max' },
    ),
  });
  const property = fc.property(graphs, ({ modules, edges }) => {
    const neurons = modules.map((module, i) => ({ name: String(i), module }));
    const entries = [{ collateral: 'go', to: [0] }];
    const layout = arrange({ version: 1, neurons, entries, edges, omittedEdges: 0 })!;
    expect(layout.neurons).toHaveLength(12);
    expect(layout.links.flatMap((link) => link.collaterals)).toHaveLength(edges.length + 1);
    for (const box of layout.neurons) {
      expect(layout.neurons.filter((other) => overlap(box, other))).toEqual([box]);
      const within = layout.modules.filter((module) => overlap(box, module));
      expect(within.map(({ name }) => name).join()).toBe(modules[Number(box.name)]);
    }
  });
  fc.assert(property, { seed: 6, numRuns: 25 });
});
