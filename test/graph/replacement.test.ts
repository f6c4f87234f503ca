// Testing by swapping neurons needs nothing but the engine.
import { CNS, collateral, neuron, withCtx, type Part, type Signal } from 'synaptrace';
import { collector } from '../support/engine.js';

const asked = collateral<{ isbn: string }>('book:asked');
const found = collateral<{ isbn: string; title: string }>('book:found');
const missing = collateral<{ isbn: string }>('book:missing');
const labelled = collateral<string>('book:labelled');
const shelved = collateral<string>('book:shelved');

const archive = (name: string, lookUp: (isbn: string) => string | undefined) =>
  neuron(name, { found, missing }).dendrite({
    collateral: asked,
    response: async ({ isbn }, axon) => {
      const title = lookUp(isbn);
      return title ? found.createSignal({ isbn, title }) : axon.missing.createSignal({ isbn });
    },
  });
const labeller = neuron('labeller', { labelled }).dendrite({
  collateral: found,
  response: ({ title }, axon) => axon.labelled.createSignal(title.toUpperCase()),
});
const shelver = neuron('shelver', { shelved }).dendrite({
  collateral: found,
  response: ({ isbn }, axon) => axon.shelved.createSignal(isbn),
});

async function outputs(parts: Part[], input: Signal = asked.createSignal({ isbn: '1' })) {
  const { responses, listener } = collector();
  await new CNS(parts).stimulate(input, { onResponse: listener }).waitUntilComplete();
  return responses.map((r) => r.outputSignal);
}

test('a stand-in under another name feeds all the real neurons behind it', async () => {
  expect(await outputs([archive('fake', () => 'Emma'), labeller, shelver])).toEqual([
    found.createSignal({ isbn: '1', title: 'Emma' }),
    labelled.createSignal('EMMA'),
    shelved.createSignal('1'),
  ]);
});

test('a stand-in can take the unhappy path', async () => {
  expect(await outputs([archive('fake', () => undefined), labeller])).toEqual([
    missing.createSignal({ isbn: '1' }),
  ]);
});

test('a stand-in that throws makes the awaited stimulation reject', async () => {
  const broken = archive('fake', (isbn) => {
    throw new Error(`No book ${isbn}`);
  });
  const run = new CNS([broken, labeller]).stimulate(asked.createSignal({ isbn: '9' }));
  await expect(run).rejects.toThrow('No book 9');
});

test('a neuron runs alone on a signal made by hand', async () => {
  expect(await outputs([labeller], found.createSignal({ isbn: '1', title: 'Kim' }))).toEqual([
    labelled.createSignal('KIM'),
  ]);
});

test('one neuron serves two graphs at once', async () => {
  const table = new Map([['1', 'Stored']]);
  const [real, fake] = await Promise.all([
    outputs([archive('db', (isbn) => table.get(isbn)), labeller]),
    outputs([archive('fake', () => 'Canned'), labeller]),
  ]);
  expect([real[1]!.payload, fake[1]!.payload]).toEqual(['STORED', 'CANNED']);
});

test('a ctx of three plain functions reaches the dendrite, whose output is the first response', async () => {
  const clerk = withCtx<{ desk: string }>()
    .neuron('clerk', { labelled })
    .dendrite({
      collateral: asked,
      response: (_, axon, ctx) => axon.labelled.createSignal(ctx.get()?.desk ?? 'none'),
    });
  const seen: (Signal | undefined)[] = [];
  await new CNS([clerk]).stimulate(asked.createSignal({ isbn: '1' }), {
    ctx: { get: () => ({ desk: 'east' }), set: () => {}, delete: () => {} },
    onResponse: (r) => seen.push(r.outputSignal),
  });
  expect(seen).toEqual([labelled.createSignal('east')]);
});
