import { UnrecoverableError } from 'bullmq';
import { Registry } from 'prom-client';
import { queueMetrics } from 'synaptrace/bullmq';
import { describeWith } from '../backends/index.js';
import { graph, signal, throws } from './support/graph.js';
import { add, reaches, rig } from './support/index.js';
import { scrape } from './support/scrape.js';

const { cns } = graph({ work: () => {} });
const lost = { collateralName: 'lost', payload: null };
const rejected = (registry: Registry) => scrape(registry, /^cns_jobs_rejected_total/);
const counts = (noSubscriber: number) => ({
  'cns_jobs_rejected_total{reason="malformed"}': 0,
  'cns_jobs_rejected_total{reason="version"}': 0,
  'cns_jobs_rejected_total{reason="no_subscriber"}': noSubscriber,
  'cns_jobs_rejected_total{reason="progress"}': 0,
});

describeWith(['redis'], 'cns_jobs_rejected_total', () => {
  const { queue: open, worker } = rig();

  test("starts at zero with a queue's first job, and leaves out a job whose run fails for good", async () => {
    const [queue, registry] = [open(), new Registry()];
    worker(queue, graph({ fatal: throws(new UnrecoverableError()) }).cns, { registry });
    await reaches(queue, await add(queue, signal), 'failed');
    expect(await rejected(registry)).toEqual(counts(0));
  });

  test('starts at zero with queueMetrics, counts each job once, and outlasts that reporting', async () => {
    const [queue, registry] = [open(), new Registry()];
    const stop = queueMetrics(queue, { registry });
    expect(await rejected(registry)).toEqual(counts(0));
    worker(queue, cns, { registry });
    worker(queue, cns, { registry });
    for (let i = 0; i < 3; i++) await reaches(queue, await add(queue, lost), 'failed');
    stop();
    expect(await rejected(registry)).toEqual(counts(3));
  });

  test("is kept in the registry of the queue's queueMetrics, if the processor has none", async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const [queue, registry, other] = [open(), new Registry(), new Registry()];
    const stops = [registry, registry].map((each) => queueMetrics(queue, { registry: each }));
    stops.push(queueMetrics(open(), { registry: other }));
    worker(queue, cns);
    await reaches(queue, await add(queue, lost), 'failed');
    expect([await rejected(registry), await rejected(other)]).toEqual([counts(1), counts(0)]);
    expect(warn).not.toHaveBeenCalled();
    for (const stop of stops) stop();
  });

  test('is missed aloud, once, when a job is rejected and there is no registry at all', async () => {
    const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
    const queue = open();
    worker(queue, cns);
    await reaches(queue, await add(queue, signal), 'completed');
    expect(warn).not.toHaveBeenCalled();
    for (let i = 0; i < 2; i++) await reaches(queue, await add(queue, lost), 'failed');
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(`"${queue.name}".*no_subscriber.*Pass it { registry }`)],
    ]);
  });
});
