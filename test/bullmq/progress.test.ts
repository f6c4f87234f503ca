import type { Job } from 'bullmq';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron, type ActivationTask } from 'synaptrace';
import { describeWith } from '../backends/index.js';
import stored from './fixtures/version-1-joins.json';
import released from './fixtures/version-1.json';
import { add, reaches, rig } from './support/index.js';
import { scrape } from './support/scrape.js';

let calls: unknown[] = [];
let broken = true;
beforeEach(() => ([calls, broken] = [[], true]));

const placed = collateral('order:placed');
const signal = placed.createSignal();

/** The hashes in the fixture are of this text, so no compiler may touch it. */
const dendrite = (code: string) =>
  new Function('calls', 'isBroken', `return ${code}`)(
    { push: (call: string) => calls.push(call) },
    () => broken,
  ) as () => void;
const charge = dendrite(`() => void calls.push('charge')`);
const audit = dendrite(`() => void calls.push('audit')`);
const email = dendrite(`() => { calls.push('email'); if (isBroken()) throw new Error('Down'); }`);
const fixedEmail = dendrite(`() => void calls.push('fixed')`);

function billing(...responses: (() => void)[]) {
  const made = neuron('billing');
  for (const response of responses) made.dendrite({ collateral: placed, response });
  return made;
}

const [paid, packed] = [collateral<number>('paid'), collateral<string>('packed')];
const [wrapped, unwrapped] = [collateral('wrapped'), collateral('unwrapped')];

/** `shipping` joins a branch that succeeds with one that fails while `broken` is set. */
const shop = () => [
  neuron('pay', { paid }).dendrite({
    collateral: placed,
    response: () => (calls.push('pay'), paid.createSignal(1650)),
  }),
  neuron('pack', { packed }).dendrite({
    collateral: placed,
    response: () => {
      calls.push('pack');
      if (broken) throw new Error('No box');
      return packed.createSignal('box');
    },
  }),
  neuron('shipping')
    .dendrite({ collateral: paid, response: () => void calls.push('label') })
    .join({ collaterals: { paid, packed }, response: (both) => void calls.push(both) }),
];

/** The join of `card` is never filled, because a catch ends the branch of `wrap`. */
const everything = () =>
  new CNS(
    [
      ...shop(),
      billing(charge, email),
      neuron('wrap', { wrapped }).dendrite({
        collateral: placed,
        response: () => Promise.reject(new RangeError('No paper')),
      }),
      neuron('shrug').dendrite({ collateral: unwrapped, response: () => {} }),
      neuron('card').join({
        collaterals: { paid, wrapped },
        response: () => void calls.push('card'),
      }),
    ],
    { catch: [[RangeError, unwrapped]] },
  );

describeWith(['redis'], "a job's saved progress", () => {
  const { queue: open, worker } = rig();

  /** Fails a job in one graph, and retries it in the next. */
  async function deploy(before: CNS<any>, after: CNS<any>, state: string) {
    const [queue, registry] = [open(), new Registry()];
    const old = worker(queue, before);
    const failed = await reaches(queue, await add(queue, signal), 'failed');
    await old.close();
    [calls, broken] = [[], false];
    await failed.retry();
    worker(queue, after, { registry });
    const job: Job = await reaches(queue, failed, state);
    const rejected = await scrape(registry, /^cns_jobs_rejected.* [^0]/);
    return { failed, job, rejected };
  }

  test('keeps a half-filled join, which fires once in the next attempt', async () => {
    await deploy(new CNS(shop()), new CNS(shop()), 'completed');
    expect(calls).toEqual(['pack', { paid: 1650, packed: 'box' }]);
  });

  test.each([
    ['one has become two', [email], [audit, email], 'It had 1 there, and now has 2'],
    ['one was added', [charge, email], [audit, charge, email], 'It had 2 there, and now has 3'],
    ['one was removed', [email, charge], [charge], 'It had 2 there, and now has 1'],
    ['two were swapped', [charge, email], [email, charge], 'They are in another order'],
  ])('is refused by name, and stays, if of the dendrites %s', async (_title, old, now, text) => {
    const graphs = [old, now].map((responses) => new CNS([billing(...responses)]));
    const { failed, job, rejected } = await deploy(graphs[0]!, graphs[1]!, 'failed');
    expect(job.failedReason).toMatch(
      new RegExp(`^The job's saved progress.*neuron "billing" on "order:placed".*${text}`),
    );
    expect([calls, job.data]).toEqual([[], failed.data]);
    expect(rejected).toEqual({ 'cns_jobs_rejected_total{reason="progress"}': 1 });
  });

  test('is refused by name if a join has gone, and runs no plain dendrite in its place', async () => {
    const plain = neuron('shipping').dendrite({ collateral: paid, response: audit });
    const { job } = await deploy(
      new CNS(shop()),
      new CNS([...shop().slice(0, 2), plain]),
      'failed',
    );
    expect([job.failedReason, calls]).toEqual([expect.stringMatching(/"shipping" has a join/), []]);
  });

  test.each([
    ['alone', []],
    ['beside another', [charge]],
  ])('resumes in a dendrite whose bug was fixed in place, %s', async (_title, others) => {
    const [before, after] = [email, fixedEmail].map((last) => new CNS([billing(...others, last)]));
    await deploy(before!, after!, 'completed');
    expect(calls).toEqual(['fixed']);
  });

  test('resumes by position if it has no count, as when 0.1.0 saved it', async () => {
    const queue = open();
    const { resume } = released.resumed;
    const task = {
      ...resume.tasks[0],
      neuronId: 'billing',
      dendriteCollateralName: placed.name,
      input: signal,
      dendriteIndex: 1,
    };
    worker(queue, new CNS([billing(charge, audit)]));
    const data = { ...released.resumed, resume: { ...resume, tasks: [task] } };
    await reaches(queue, await queue.add('job', data, { jobId: resume.jobId }), 'completed');
    expect(calls).toEqual(['audit']);
  });

  test('opens as stored, with joins, counts, hashes and ended branches', async () => {
    const queue = open();
    broken = false;
    worker(queue, everything());
    await reaches(queue, await queue.add('job', stored, { jobId: 'order-42' }), 'completed');
    expect(calls).toEqual(['pack', 'email', { paid: 1650, packed: 'box' }]);
  });

  test('is written as the fixture holds it, and so that a worker of 0.1.0 refuses a join', async () => {
    const queue = open();
    worker(queue, everything());
    const { data } = await reaches(
      queue,
      await add(queue, signal, { jobId: 'order-42' }),
      'failed',
    );
    const tasks: ActivationTask[] = data.resume.tasks;
    expect(JSON.parse(JSON.stringify(data).replaceAll(tasks[0]!.stimulationId, 'run-1'))).toEqual(
      stored,
    );
    // Such a worker reads only version 1. It ignores the fields that it does not know, and looks for
    // the dendrite at `dendriteIndex`, counted from 0. If one task finds none, it runs no task.
    const indexes = tasks.map(({ join, dendriteIndex = 0 }) => [!!join, dendriteIndex]);
    expect([data.version, indexes]).toEqual([
      1,
      [
        [false, 0],
        [false, 1],
        [true, -1],
        [true, -1],
      ],
    ]);
  });
});
