import { context, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { toQueue } from 'synaptrace/bullmq';
import { describeWith } from '../backends/index.js';
import stored from './fixtures/version-1.json';
import { useSdk } from './support/otel.js';
import { reaches, rig } from './support/index.js';
import { scrape } from './support/scrape.js';

const placed = collateral<{ orderId: string; cents: number }>('order:placed');
const charged = collateral<{ orderId: string }>('order:charged');

function billing(fail = false) {
  const calls: unknown[] = [];
  const cns = new CNS([
    neuron('charge', { charged }).dendrite({
      collateral: placed,
      response: (order, axon) => {
        const tenant = propagation.getActiveBaggage()?.getEntry('tenant')?.value;
        calls.push(['charge', order, tenant, trace.getActiveSpan()?.spanContext().traceId]);
        return axon.charged.createSignal({ orderId: order.orderId });
      },
    }),
    neuron('invoice').dendrite({
      collateral: charged,
      response: (order, _axon, ctx) => {
        calls.push(['invoice', order, ctx.get()]);
        ctx.set({ number: 7 });
        if (fail) throw new Error('No paper');
      },
    }),
  ]);
  return { cns, calls };
}

describeWith(['redis'], "a job's stored format", () => {
  const { queue: open, worker } = rig();
  const spans = useSdk();
  const traceId = stored.new.trace.traceparent.split('-')[1];

  test('a stored job of version 1 runs, in its trace and with its baggage', async () => {
    const [queue, { cns, calls }] = [open(), billing()];
    worker(queue, cns);
    await reaches(queue, await queue.add('order:placed', stored.new), 'completed');
    expect(calls).toEqual([
      ['charge', stored.new.signal.payload, 'north', traceId],
      ['invoice', { orderId: '42' }, undefined],
    ]);
  });

  test('a stored checkpoint of version 1 resumes', async () => {
    const [queue, { cns, calls }] = [open(), billing()];
    worker(queue, cns);
    const job = await queue.add('order:placed', stored.resumed, { jobId: 'order-42' });
    await reaches(queue, job, 'completed');
    expect(calls).toEqual([['invoice', { orderId: '42' }, { number: 7 }]]);
  });

  test('what is written today is what the fixture holds, and a count of dendrites', async () => {
    const queue = open();
    const jobOptions = { jobId: 'order-42' };
    const front = new CNS([toQueue('out', { queue, collaterals: [placed], jobOptions })]);
    await context.with(propagation.extract(ROOT_CONTEXT, stored.new.trace), () =>
      front.stimulate(placed.createSignal(stored.new.signal.payload)),
    );
    const { spanId } = spans(`send ${queue.name}`)[0]!.spanContext();
    const trace = { ...stored.new.trace, traceparent: `00-${traceId}-${spanId}-01` };
    expect((await queue.getJob('order-42'))!.data).toEqual({ ...stored.new, trace });

    worker(queue, billing(true).cns);
    const { resume } = stored.resumed;
    expect((await reaches(queue, { id: 'order-42' }, 'failed')).data).toEqual({
      ...stored.resumed,
      trace,
      resume: {
        ...resume,
        tasks: [{ ...resume.tasks[0], stimulationId: expect.any(String), dendriteCount: 1 }],
      },
    });
  });

  const resumed = (change: object) => ({
    ...stored.resumed,
    resume: { ...stored.resumed.resume, ...change },
  });
  test.each([
    ['null', null, /malformed.*no "version"/, 'malformed'],
    ['a string', 'text', /malformed.*no "version"/, 'malformed'],
    ["another producer's data", { orderId: '42' }, /malformed.*no "version"/, 'malformed'],
    [
      'an unknown version',
      { ...stored.new, version: 2 },
      /format version 2.*reads version 1/,
      'version',
    ],
    ['no signal', { version: 1 }, /malformed.*"signal"/, 'malformed'],
    [
      'a nameless signal',
      { version: 1, signal: { payload: 1 } },
      /malformed.*"signal"/,
      'malformed',
    ],
    [
      'a collateral with no subscriber',
      { version: 1, signal: { collateralName: 'order:lost' } },
      /subscribes to collateral "order:lost"/,
      'no_subscriber',
    ],
    ['a checkpoint without tasks', resumed({ tasks: [] }), /malformed.*"resume"/, 'malformed'],
    [
      'a damaged task',
      resumed({ tasks: [{ neuronId: 'invoice' }] }),
      /malformed.*"resume"/,
      'malformed',
    ],
    [
      'a checkpoint for a neuron that is gone',
      resumed({ tasks: [{ ...stored.resumed.resume.tasks[0], neuronId: 'printer' }] }),
      /does not fit.*no neuron "printer"/,
      'progress',
    ],
  ])(
    '%s fails without retries, names the cause, is counted and stays',
    async (_title, data, reason, label) => {
      const [queue, registry, { cns, calls }] = [open(), new Registry(), billing()];
      worker(queue, cns, { registry });
      const added = await queue.add('job', data, { attempts: 5, jobId: 'order-42' });
      const job = await reaches(queue, added, 'failed');
      expect(job.failedReason).toMatch(reason);
      expect(await scrape(registry, /^cns_jobs_rejected.* [^0]/)).toEqual({
        [`cns_jobs_rejected_total{reason="${label}"}`]: 1,
      });
      expect([job.attemptsStarted, job.data, calls]).toEqual([1, data, []]);
      expect(spans(`process ${queue.name}`)[0]!.status.message).toMatch(reason);
    },
  );

  test.each([['text'], [{ traceparent: 7, baggage: {} }], [{ traceparent: '00-zz' }]])(
    'a damaged trace context (%j) does not stop the job',
    async (trace) => {
      jest.spyOn(console, 'warn').mockImplementation(() => {});
      const queue = open();
      worker(queue, billing().cns);
      await reaches(queue, await queue.add('job', { ...stored.new, trace }), 'completed');
      expect(spans(`process ${queue.name}`)[0]!.parentSpanContext).toBeUndefined();
    },
  );
});
