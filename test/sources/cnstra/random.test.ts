import fc from 'fast-check';
import { useSpans } from '../support/spans.js';
import { describeBuilds, ENGINE, fixture, type Build } from './support/index.js';
import { plans, play, portable, type Plan } from './support/random.js';

describeBuilds('any graph', (build) => {
  test('does the same with and without the adapter, and every run ends as it did', async () => {
    const counts = await fixture('random.ts', [build.name, '600', '1']);
    for (const outcome of ['ok', 'error', 'aborted']) expect(counts[outcome]).toBeGreaterThan(50);
  }, 120_000);

  const { plugin, ended } = useSpans('recorder');

  async function treeOf(on: Build, plan: Plan) {
    await play(on, plan, (source) => source.addResponseListener(plugin()));
    const { all, tree } = await ended();
    // This is the exporter's own list, so the next plan starts with none.
    all.length = 0;
    return tree;
  }

  test('has the span tree that the engine gives', async () => {
    let lines = 0;
    const property = fc.asyncProperty(plans.map(portable), async (plan) => {
      // On 1.8, runs that share both their id and their payloads can be taken for each other.
      fc.pre(!(plan.sameId && plan.constants));
      const tree = await treeOf(build, plan);
      expect(tree).toBe(await treeOf(ENGINE, plan));
      lines += tree.split('\n').length;
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
    expect(lines).toBeGreaterThan(1000);
  }, 120_000);
});
