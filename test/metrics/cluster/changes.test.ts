import { Changes } from '../../../plugins/metrics/cluster/changes.js';
import { inParts, type ListedFamily } from '../../../plugins/metrics/cluster/protocol.js';
import { Contributor, Totals } from '../../../plugins/metrics/cluster/totals.js';
import { readRegistry } from '../../../plugins/metrics/serve/read.js';
import { printed, verdicts, wide } from '../support/index.js';

jest.setTimeout(60_000);
afterEach(() => jest.useRealTimers());

function worker(totals: Totals) {
  const graph = wide();
  const changes = new Changes();
  const contributor = new Contributor();
  /** Reports, and returns how many series of hop durations the report held. */
  async function report(): Promise<number> {
    const sent: ListedFamily[] = [];
    changes.forgetIfDue();
    const rest = await inParts(await readRegistry(graph.registry, changes.take), (part) => {
      sent.push(...part);
      totals.addPart(contributor, part);
    });
    totals.add(contributor, rest);
    return [...sent, ...rest]
      .filter(({ name }) => name === 'cns_hop_duration_seconds')
      .flatMap(({ series }) => series).length;
  }
  return { ...graph, contributor, report };
}

test('a large graph reports only what changed, and the totals miss nothing', async () => {
  const totals = new Totals();
  const [a, b] = [worker(totals), worker(totals)];
  const { hopsPerRun } = a;
  await a.run(0);
  expect([await a.report(), await b.report()]).toEqual(Array(2).fill(100 * hopsPerRun));
  expect(await a.report()).toBe(0);
  await Promise.all([a.run(0), a.run(1), b.run(1)]);
  expect([await a.report(), await b.report()]).toEqual([2 * hopsPerRun, hopsPerRun]);
  a.registry.resetMetrics();
  expect(await a.report()).toBe(2 * hopsPerRun);
  await a.run(1);
  await a.report();

  const s = await printed(totals.read([a.contributor, b.contributor]));
  expect(s.all('cns_hops_total')).toHaveLength(400 * hopsPerRun);
  expect(s.sum('cns_hops_total')).toBe(5 * hopsPerRun);
  expect(s.sum('cns_hop_duration_seconds_count')).toBe(5 * hopsPerRun);
  expect(s.sum('cns_neuron_info')).toBe(hopsPerRun);
});

test('a trace that is kept after its run is still reported as an exemplar', async () => {
  const { cns, run, report, hopsPerRun } = worker(new Totals());
  const { listener, spans } = verdicts();
  cns.addResponseListener(listener);
  await run(0);
  await report();
  spans[0].kept = true;
  expect(await report()).toBe(hopsPerRun);
});

test('a series that never changes is kept while its worker lives, and no longer', async () => {
  jest.useFakeTimers({ doNotFake: ['setImmediate'] });
  const totals = new Totals();
  const { contributor, report, hopsPerRun } = worker(totals);
  const count = async (present: Contributor[]) =>
    (await printed(totals.read(present))).all('cns_hops_total').length;
  await report();
  jest.advanceTimersByTime(3_700_000);
  await report();
  expect(await count([contributor])).toBe(400 * hopsPerRun);
  jest.advanceTimersByTime(3_700_000);
  expect(await count([])).toBe(0);
});
