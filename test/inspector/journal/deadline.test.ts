import { CNS } from 'synaptrace';
import { deferred, timeoutError } from '../../support/engine.js';
import { inspect, on, signal } from '../support/index.js';

test('a run is listed as failed from its deadline on, with the hop that was running', async () => {
  const work = deferred();
  const cns = new CNS([on('db', 'go', () => work.promise), on('queued', 'go')]);
  const { first } = await inspect(cns);
  const controller = new AbortController();
  const run = cns.stimulate(signal('go'), { abortSignal: controller.signal, concurrency: 1 });
  const ended = run.catch(() => {});
  controller.abort(timeoutError());

  const failed = (state: string) => ({
    state,
    failure: { neuron: 'db', type: 'TimeoutError' },
    hops: [
      { neuron: 'db', state, errors: [{ type: 'TimeoutError' }, { relation: 'cause' }] },
      { neuron: 'queued', state: 'aborted' },
    ],
  });
  expect(await first('list=failed')).toMatchObject(failed('running'));
  work.resolve();
  await ended;
  expect(await first('list=failed')).toMatchObject(failed('error'));
});
