import { getEventListeners } from 'node:events';
import { CNS, collateral } from 'synaptrace';
import {
  collector,
  deferred,
  failedNeurons,
  failureOf,
  never,
  on,
  signal,
  turn,
} from '../support/engine.js';

let controller: AbortController;
let abortSignal: AbortSignal;
beforeEach(() => void ({ signal: abortSignal } = controller = new AbortController()));

test('an abort starts no more hops, waits for running ones, and activate does the rest', async () => {
  const slow = deferred();
  const log: string[] = [];
  const cns = new CNS([
    on('slow', 'in', () => (log.push('slow'), slow.promise.then(() => signal('out')))),
    on('queued', 'in', () => void log.push('queued')),
    on('after', 'out', () => void log.push('after')),
  ]);
  const run = cns.stimulate(signal('in'), { abortSignal, concurrency: 1 });
  const ended = failureOf(run).finally(() => log.push('rejected'));
  controller.abort('deploy');
  await turn();
  expect(log).toEqual(['slow']);
  slow.resolve();
  const error = await ended;
  expect(error).toMatchObject({
    name: 'AbortError',
    message: 'Stimulation aborted',
    cause: 'deploy',
  });
  expect(failedNeurons(run)).toEqual(['queued aborted', 'after aborted']);
  await cns.activate(run.getFailedTasks().map(({ task }) => task));
  expect(log).toEqual(['slow', 'rejected', 'queued', 'after']);
});

test('a signal that has fired before starts nothing', async () => {
  const response = jest.fn();
  const { responses, listener } = collector();
  controller.abort();
  const cns = new CNS([on('n', 'in', response)]);
  const run = cns.stimulate(signal('in'), { abortSignal, onResponse: listener });
  await expect(run).rejects.toThrow('Stimulation aborted');
  expect(response).not.toHaveBeenCalled();
  expect(responses.map((r) => [r.hop!.outcome, r.error, r.queueLength])).toEqual([
    ['aborted', undefined, 0],
  ]);
});

test('a dendrite can abort its own synchronous loop', async () => {
  const loop = on('loop', 'n', (n) => (n === 3 && controller.abort(), signal('n', n + 1)));
  const run = new CNS([loop]).stimulate(signal('n', 0), { abortSignal });
  await failureOf(run);
  expect(run.getFailedTasks().map(({ task }) => task.input.payload)).toEqual([4]);
});

test('an abort after the end changes nothing', async () => {
  const run = new CNS([on('n', 'in')]).stimulate(signal('in'), { abortSignal });
  controller.abort();
  await expect(run).resolves.toBeUndefined();
});

test.each([
  ['the default reason', undefined],
  ['an Error', new Error('deploy')],
  ['a reason that is no Error', 'deploy'],
])('a hop that gives up with %s is aborted, not failed', async (_, reason) => {
  const giveUp = async (_: unknown, ctx: any) => (await turn(), ctx.abortSignal.throwIfAborted());
  const { responses, listener } = collector();
  const cns = new CNS([
    on('plain', 'in', giveUp),
    on('timed', 'in', giveUp).setMaxDuration(60_000),
  ]);
  const run = cns.stimulate(signal('in'), { abortSignal, onResponse: listener });
  controller.abort(reason);
  await failureOf(run);
  expect(responses.map((r) => r.hop!.outcome)).toEqual(['aborted', 'aborted']);
});

test('a real error after an abort is kept, and not handed to a handler that cannot run', async () => {
  const error = new Error('real');
  const cns = new CNS([
    on('n', 'in', () => Promise.reject(error), [[Error, 'caught']]),
    on('handler', 'caught'),
  ]);
  const run = cns.stimulate(signal('in'), { abortSignal });
  controller.abort();
  await expect(run).rejects.toThrow('Stimulation aborted');
  expect(run.getFailedTasks()).toMatchObject([{ error, aborted: false }]);
});

test("a run that waits at another run's slot ends at once, and loses no slot", async () => {
  const holder = deferred();
  const ran: string[] = [];
  const limited = on('n', 'in', (name) => (ran.push(name), holder.promise)).setConcurrency(1);
  const cns = new CNS([limited]);
  const [first, aborted, third] = [
    cns.stimulate(signal('in', 'first')),
    cns.stimulate(signal('in', 'aborted'), { abortSignal }),
    cns.stimulate(signal('in', 'third')),
  ];
  controller.abort();
  await failureOf(aborted);
  holder.resolve();
  await Promise.all([first, third]);
  expect(ran).toEqual(['first', 'third']);
});

test('a slot that was granted to an aborted run passes on', async () => {
  const ran: string[] = [];
  const cns = new CNS([on('n', 'in', async (name) => void ran.push(name)).setConcurrency(1)]);
  await Promise.allSettled([
    cns.stimulate(signal('in', 'first'), { onResponse: () => controller.abort() }),
    cns.stimulate(signal('in', 'aborted'), { abortSignal }),
    cns.stimulate(signal('in', 'third')),
  ]);
  expect(ran).toEqual(['first', 'third']);
});

test('an abort does not wait for a promise of onResponse', async () => {
  const cns = new CNS([on('a', 'in', () => signal('out')), on('held', 'out')]);
  const run = cns.stimulate(signal('in'), { abortSignal, onResponse: never });
  controller.abort();
  await failureOf(run);
  expect(failedNeurons(run)).toEqual(['held aborted']);
});

test('runs share one listener on a signal, and the last to end removes it', async () => {
  const cns = new CNS([on('n', 'in', turn)]);
  const start = () => cns.stimulate(signal('in'), { abortSignal });
  const runs = Array.from({ length: 20 }, start);
  expect(getEventListeners(abortSignal, 'abort')).toHaveLength(1);
  await Promise.all(runs);
  expect(getEventListeners(abortSignal, 'abort')).toHaveLength(0);

  const later = [start(), start()].map(failureOf);
  controller.abort();
  expect((await Promise.all(later)).map(({ name }) => name)).toEqual(['AbortError', 'AbortError']);
});

test('an error that suspendOn takes reaches no catch, and its hop can be activated later', async () => {
  const later = new Error('not now');
  let calls = 0;
  const handler = jest.fn();
  const sibling = jest.fn();
  const cns = new CNS(
    [
      on('waits', 'in', () => (calls++ ? undefined : Promise.reject(later))),
      on('sibling', 'in', () => turn().then(sibling)),
      on('handler', 'caught', handler),
    ],
    { catch: [[Error, collateral('caught')]] },
  );
  const run = cns.stimulate(signal('in'), { suspendOn: (error) => error === later });
  expect(await failureOf(run)).toBe(later);
  expect(failedNeurons(run)).toEqual(['waits aborted']);
  await cns.activate(run.getFailedTasks().map(({ task }) => task));
  expect([calls, sibling.mock.calls.length, handler.mock.calls.length]).toEqual([2, 1, 0]);
});
