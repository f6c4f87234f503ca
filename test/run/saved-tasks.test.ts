import { CNS, collateral, neuron } from 'synaptrace';
import { failureOf, joining, savedTasks, signal } from '../support/engine.js';

const calls: string[] = [];
beforeEach(() => void (calls.length = 0));

const audit = () => void calls.push('audit');
const charge = () => void calls.push('charge');
const email = () => void calls.push('email');
const brokenEmail = () => {
  throw new Error('smtp');
};

function billing(...responses: (() => void)[]) {
  const made = neuron('billing');
  for (const response of responses) made.dendrite({ collateral: collateral('go'), response });
  return made;
}

async function savedBy(...responses: (() => void)[]) {
  const run = new CNS([billing(...responses)]).stimulate(signal('go'));
  await failureOf(run);
  calls.length = 0;
  return savedTasks(run);
}

test.each([
  ['one was added', [audit, charge, email], 'It had 2 there, and now has 3'],
  ['one was removed', [email], 'It had 2 there, and now has 1'],
  ['they were swapped', [brokenEmail, charge], 'another order'],
  ['they were swapped, and one was mended', [email, charge], 'another order'],
  ['one left and one came', [audit, charge], 'another order'],
])('a task is refused by name, before any hop, if %s', async (_, now, cause) => {
  const tasks = await savedBy(charge, brokenEmail);
  const activate = () => new CNS([billing(...now)]).activate(tasks);
  expect(activate).toThrow('the dendrites of neuron "billing" on "go" have changed');
  expect(activate).toThrow(cause);
  expect(calls).toEqual([]);
});

test('a dendrite that was mended in place runs, whatever else the neuron has gained', async () => {
  const tasks = await savedBy(charge, brokenEmail);
  const now = joining('billing', ['go', 'other']);
  for (const response of [charge, email]) now.dendrite({ collateral: collateral('go'), response });
  await new CNS([now]).activate(tasks);
  expect(calls).toEqual(['email']);
});

test('a task with a count of 1 notices a second dendrite', async () => {
  const [task] = await savedBy(brokenEmail);
  const cns = new CNS([billing(audit, email)]);
  expect(() => cns.activate([{ dendriteCount: 1, ...task }])).toThrow(
    'It had 1 there, and now has 2',
  );
});

test('a task of the first release, which has only a position, opens whole', async () => {
  const task = {
    stimulationId: 'r',
    neuronId: 'billing',
    dendriteCollateralName: 'go',
    input: signal('go'),
  };
  await new CNS([billing(charge, email)]).activate([{ ...task, dendriteIndex: 1 }, task]);
  expect(calls).toEqual(['email', 'charge']);
});

test.each(['dendriteHashes', 'join', 'endedInputs'])(
  'a damaged %s is refused by name',
  async (field) => {
    const [task] = await savedBy(brokenEmail);
    expect(() => new CNS([billing(email)]).activate([{ ...task, [field]: 'x' }])).toThrow(
      `A task's ${field} must be an array of strings`,
    );
  },
);
