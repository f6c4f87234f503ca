import { CNS, collateral } from 'synaptrace';
import { never, on, plugin, signal, throwing, turn } from '../support/engine.js';

const reply = collateral<unknown>('reply');

test('it gives the first reply of its own run, once the whole run has ended', async () => {
  let tails = 0;
  const cns = new CNS([
    on('answers', 'ask', (n) => [signal('reply', n), signal('reply', 'second')]),
    on('tail', 'reply', async () => void (await turn(), tails++)),
  ]);
  expect(
    await Promise.all([1, undefined].map((n) => cns.request(signal('ask', n), reply))),
  ).toEqual([1, undefined]);
  expect(tails).toBe(4);
});

test('the question is not its own reply, and a catch can reply', async () => {
  const echo = new CNS([on('twice', 'reply', (n) => (n < 2 ? signal('reply', 2 * n) : null))]);
  expect(await echo.request(signal('reply', 1), reply)).toBe(2);
  const caught = new CNS([
    on('a', 'ask', throwing(new Error('no')), [[Error, 'reply']]),
    on('h', 'reply'),
  ]);
  expect(await caught.request(signal('ask', {}), reply)).toMatchObject({
    error: { message: 'no' },
  });
});

test('it rejects if the run fails after replying, is aborted or is refused', async () => {
  const parts = [
    on('a', 'ask', () => signal('reply')),
    on('b', 'reply', throwing(new Error('late'))),
    on('c', 'hang', never),
  ];
  const cns = new CNS(parts, { maxActiveRuns: 1 });
  await expect(cns.request(signal('ask'), reply)).rejects.toThrow(/^late$/);
  await expect(
    cns.request(signal('ask'), reply, { abortSignal: AbortSignal.abort() }),
  ).rejects.toThrow('Stimulation aborted');
  const held = cns.stimulate(signal('hang'));
  await expect(cns.request(signal('ask'), reply)).rejects.toMatchObject({ reason: 'limit' });
  expect(held.getAllActivationTasks()).toHaveLength(1);
});

test('a run that gives no reply has failed, for its listeners too', async () => {
  const cns = new CNS([on('silent', 'ask')]);
  const outcomes: string[] = [];
  cns.addResponseListener(plugin({ runEnd: ({ outcome }) => void outcomes.push(outcome) }));
  await expect(cns.request(signal('ask'), reply)).rejects.toMatchObject({
    name: 'CNSNoReplyError',
    message: expect.stringMatching(/"ask" got no reply.*"reply"/),
  });
  expect(outcomes).toEqual(['error']);
});

test('wrong arguments are refused before the run', () => {
  const cns = new CNS([]);
  expect(() => cns.request(reply as any, reply)).toThrow('got a collateral');
  expect(() => cns.request(signal('ask'), 'reply' as any)).toThrow('reply must be a collateral');
});
