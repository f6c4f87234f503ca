import { collateral, neuron, withCtx } from 'synaptrace';
import { mockNeuron, runNeuron } from 'synaptrace/testing';
import { NotHeld, ask, counter, finder, found, index, returned } from './support/library.js';

describe('runNeuron', () => {
  const hit = found.createSignal({ title: 'Emma', shelf: 4 });

  test('gives the outputs of one hop, with the providers that it is given', async () => {
    const result = await runNeuron(finder, ask('Emma'), { providers: { index } });
    expect(result).toEqual({ outputs: [hit], error: undefined, ctx: undefined });
  });

  test('gives the error and does not reject, with no catch applied', async () => {
    const { outputs, error } = await runNeuron(finder, ask('Kim'), { providers: { index } });
    expect(outputs).toEqual([]);
    expect(error).toBeInstanceOf(NotHeld);
  });

  test('sets the context before, and reads it after', async () => {
    expect((await runNeuron(counter, hit, { ctx: 6 })).ctx).toBe(7);
    expect((await runNeuron(counter, hit)).ctx).toBe(1);
  });

  test('passes stimulationContext on, and sends no output back to the neuron', async () => {
    const tick = collateral<unknown>('tick');
    const loop = withCtx()
      .neuron('loop', { tick })
      .dendrite({
        collateral: tick,
        response: (_, axon, ctx) => axon.tick.createSignal(ctx.stimulationContext),
      });
    const { outputs } = await runNeuron(loop, tick.createSignal(), { stimulationContext: 'me' });
    expect(outputs).toEqual([tick.createSignal('me')]);
  });

  test("keeps the neuron's maximum duration", async () => {
    const stuck = neuron('stuck').dendrite({
      collateral: found,
      response: () => new Promise<void>(() => {}),
    });
    expect((await runNeuron(stuck.setMaxDuration(1), hit)).error!.name).toBe('CNSTimeoutError');
  });

  test('refuses a signal that the neuron does not hear', async () => {
    await expect(runNeuron(finder, hit)).rejects.toThrow(
      'runNeuron: neuron "finder" has no dendrite on "found". It listens to "asked", "returned".',
    );
  });
});

describe('mockNeuron', () => {
  const mock = mockNeuron(finder, {
    asked: ({ title }, axon) => axon.found.createSignal({ title, shelf: 99 }),
  });

  test("has the real one's name and axon, answers in its place, and leaves it unchanged", async () => {
    expect([mock.name, mock.axon]).toEqual([finder.name, finder.axon]);
    expect((await runNeuron(mock, ask('Emma'))).outputs[0]!.payload.shelf).toBe(99);
    const real = await runNeuron(finder, ask('Emma'), { providers: { index } });
    expect(real.outputs[0]!.payload.shelf).toBe(4);
  });

  test('never runs a real response', async () => {
    const { error } = await runNeuron(mock, returned.createSignal({ title: 'Emma' }));
    expect(error!.message).toBe(
      'The mock of neuron "finder" has no response to "returned". Add one.',
    );
  });

  test('keeps the limits, and answers once where the real one has two dendrites', async () => {
    const twice = { collateral: found, response() {} };
    const real = neuron('n').dendrite(twice).dendrite(twice).setConcurrency(2).setMaxDuration(9000);
    const response = jest.fn();
    const standIn = mockNeuron(real, { found: response });
    await runNeuron(standIn, found.createSignal({ title: '', shelf: 0 }));
    expect(response).toHaveBeenCalledTimes(1);
    expect(standIn).toMatchObject({ concurrency: 2, maxDurationMs: 9000 });
  });

  test('refuses a collateral that the real one does not hear, and a response that is no function', () => {
    expect(() => mockNeuron(finder, { askd: () => {} })).toThrow('has no dendrite on "askd"');
    expect(() => mockNeuron(finder, { asked: undefined as never })).toThrow('must be a function');
  });
});
