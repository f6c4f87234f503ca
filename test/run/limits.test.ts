import { CNS, CNSTimeoutError } from 'synaptrace';
import {
  collector,
  deferred,
  failedNeurons,
  failureOf,
  never,
  on,
  signal,
  throwing,
  turn,
} from '../support/engine.js';

const many = (name: string, length: number) => Array.from({ length }, (_, i) => signal(name, i));

describe('concurrency', () => {
  function worker() {
    const state = { now: 0, peak: 0, order: [] as unknown[] };
    const neuron = on('worker', 'job', async (job) => {
      state.order.push(job);
      state.peak = Math.max(state.peak, ++state.now);
      await turn();
      state.now--;
    });
    return { state, neuron };
  }

  test('of a run is reached, never passed, and its own', async () => {
    const { state, neuron } = worker();
    const cns = new CNS([neuron]);
    await cns.stimulate(many('job', 6), { concurrency: 2 });
    expect(state).toEqual({ now: 0, peak: 2, order: [0, 1, 2, 3, 4, 5] });
    await Promise.all([1, 2].map(() => cns.stimulate(many('job', 6), { concurrency: 2 })));
    expect(state.peak).toBe(4);
  });

  test('of a neuron spans all runs, and serves the longest waiter first', async () => {
    const { state, neuron } = worker();
    const cns = new CNS([neuron.setConcurrency(2)]);
    await Promise.all(many('job', 6).map((job) => cns.stimulate(job)));
    expect(state).toEqual({ now: 0, peak: 2, order: [0, 1, 2, 3, 4, 5] });
  });

  test('of a neuron is counted for each CNS', async () => {
    const { state, neuron } = worker();
    neuron.setConcurrency(1);
    await Promise.all([1, 2].map(() => new CNS([neuron]).stimulate(many('job', 2))));
    expect(state.peak).toBe(2);
  });

  test('of a neuron holds up no other neuron', () => {
    const free = jest.fn();
    new CNS([on('stuck', 'in', never).setConcurrency(1), on('free', 'in', free)]).stimulate(
      many('in', 3),
    );
    expect(free).toHaveBeenCalledTimes(3);
  });

  test('gets its slot back from a hop that throws', async () => {
    const cns = new CNS([on('n', 'in', () => Promise.reject('no')).setConcurrency(1)]);
    expect((await failureOf(cns.stimulate(many('in', 3)))).errors).toHaveLength(3);
  });

  test('lets many runs wait for a synchronous dendrite without recursion', async () => {
    let calls = 0;
    const cns = new CNS([on('n', 'in', () => (calls++ ? undefined : turn())).setConcurrency(1)]);
    await Promise.all(many('in', 20_000).map((each) => cns.stimulate(each)));
    expect(calls).toBe(20_000);
  });
});

describe('setMaxDuration', () => {
  beforeEach(() => void jest.useFakeTimers());
  afterEach(() => void jest.useRealTimers());

  test('fails the hop, fires its abort signal, frees its slot and ignores a late result', async () => {
    const late = deferred<unknown>();
    const signals: AbortSignal[] = [];
    const after = jest.fn();
    const slow = on(
      'slow',
      'in',
      (i, ctx) => (signals.push(ctx.abortSignal), i ? null : late.promise),
    );
    const cns = new CNS([slow.setConcurrency(1).setMaxDuration(50), on('after', 'out', after)]);
    const { responses, listener } = collector();
    const failure = failureOf(cns.stimulate(many('in', 2), { onResponse: listener }));
    await jest.advanceTimersByTimeAsync(49);
    expect(signals.map(({ aborted }) => aborted)).toEqual([false]);
    await jest.advanceTimersByTimeAsync(1);
    const error = await failure;
    expect(error).toBeInstanceOf(CNSTimeoutError);
    expect(error.message).toBe('Neuron "slow" took longer than its maximum of 50 ms on "in".');
    expect(signals.map(({ reason }) => reason)).toEqual([error, undefined]);
    late.resolve(signal('out'));
    await jest.advanceTimersByTimeAsync(1);
    expect(after).not.toHaveBeenCalled();
    expect(responses.map((r) => r.hop!.outcome)).toEqual(['error', 'ok']);
  });

  test('does not count the wait for a slot, and leaves no timer', async () => {
    const work = () => new Promise((resolve) => setTimeout(resolve, 40));
    const run = new CNS([on('n', 'in', work).setConcurrency(1).setMaxDuration(50)]).stimulate(
      many('in', 3),
    );
    await jest.advanceTimersByTimeAsync(120);
    await run;
    expect(jest.getTimerCount()).toBe(0);
  });

  test('can be caught', async () => {
    const slow = on('slow', 'in', never, [[CNSTimeoutError, 'late']]).setMaxDuration(5);
    const run = new CNS([slow, on('h', 'late', (p, ctx) => ctx.set(p.error.name))]).stimulate(
      signal('in'),
    );
    await jest.advanceTimersByTimeAsync(5);
    await run;
    expect(run.getContext().get('h')).toBe('CNSTimeoutError');
  });

  test('longer than a timer can be does not fire at once', async () => {
    const run = new CNS([on('n', 'in', never).setMaxDuration(2 ** 40)]).stimulate(signal('in'));
    await jest.advanceTimersByTimeAsync(86_400_000);
    expect(run.getFailedTasks()).toEqual([]);
  });
});

describe('allowName', () => {
  const build = (log: string[]) =>
    new CNS([
      on('split', 'in', () => [signal('a'), signal('b')]),
      ...['a', 'b'].map((name) => on(name, name, () => void log.push(name))),
    ]);

  test('keeps a signal from its subscribers, while listeners still see it', async () => {
    const log: string[] = [];
    const { lines, listener } = collector();
    await build(log).stimulate(signal('in'), {
      allowName: (name) => name !== 'a',
      onResponse: listener,
    });
    expect(log).toEqual(['b']);
    expect(lines()).toEqual(['in>a 1', 'in>b 1', 'b> 0']);
  });

  test('applies to an initial signal', async () => {
    const log: string[] = [];
    await build(log).stimulate([signal('a'), signal('b')], { allowName: (name) => name === 'a' });
    expect(log).toEqual(['a']);
  });

  test('that throws stops the run and keeps its hops', async () => {
    const error = new Error('filter');
    const run = build([]).stimulate(signal('in'), { allowName: throwing(error) });
    expect(await failureOf(run)).toBe(error);
    expect(failedNeurons(run)).toEqual(['split aborted']);
  });
});

describe('maxNeuronHops', () => {
  test('lets each neuron run that often in each run, then fails it with the name', async () => {
    const log: string[] = [];
    const cns = new CNS([
      on('ping', 'a', () => (log.push('ping'), signal('b'))),
      on('pong', 'b', () => (log.push('pong'), signal('a'))),
    ]);
    for (let i = 0; i < 2; i++) {
      const run = cns.stimulate(signal('a'), { maxNeuronHops: 2 });
      await expect(run).rejects.toThrow('Neuron "ping" reached maxNeuronHops (2).');
      expect(log.splice(0)).toEqual(['ping', 'pong', 'ping', 'pong']);
    }
  });

  test('does not fail a run that just reaches it', async () => {
    const run = new CNS([on('n', 'in')]).stimulate(many('in', 2), { maxNeuronHops: 2 });
    await expect(run).resolves.toBeUndefined();
  });

  test('gives one error for all refused hops, which no catch can hide', async () => {
    const cns = new CNS([on('n', 'in', undefined, [[Error, 'caught']]), on('h', 'caught')]);
    const run = cns.stimulate(many('in', 4), { maxNeuronHops: 1 });
    expect(await failureOf(run)).toBeInstanceOf(RangeError);
    expect(failedNeurons(run)).toEqual(['n', 'n', 'n']);
  });
});

describe('maxQueueLength', () => {
  test('fails only the run that would pass it, names the limit, and loses no hop', async () => {
    const gate = deferred();
    const ran: unknown[] = [];
    const cns = new CNS([on('n', 'in', (i) => (ran.push(i), gate.promise))], { maxQueueLength: 3 });
    const fits = cns.stimulate([signal('in', 'a'), signal('in', 'b')]);
    const { responses, listener } = collector();
    const over = cns.stimulate(many('in', 3), { onResponse: listener });
    const error = await failureOf(over);
    expect(error.message).toMatch('neuron "n" would pass maxQueueLength (3)');
    expect(responses.filter((r) => r.error === error)).toHaveLength(1);
    gate.resolve();
    await fits;
    await cns.activate(over.getFailedTasks().map(({ task }) => task));
    expect(ran.sort()).toEqual([0, 1, 2, 'a', 'b']);
  });

  test('stops a cycle that doubles', async () => {
    const cns = new CNS([on('n', 'in', () => many('in', 2))], { maxQueueLength: 100 });
    await expect(cns.stimulate(signal('in'))).rejects.toThrow('maxQueueLength (100)');
  });

  test('stops an endless loop that gathers failures', async () => {
    const parts = [on('loop', 'in', () => signal('in')), on('bad', 'in', throwing('no'))];
    const run = new CNS(parts, { maxQueueLength: 50 }).stimulate(signal('in'));
    expect((await failureOf(run)).errors.at(-1).message).toMatch('maxQueueLength (50)');
    expect(run.getFailedTasks().length).toBeLessThan(55);
  });
});
