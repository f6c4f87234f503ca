import { CNS, collateral, neuron } from 'synaptrace';
import {
  after,
  doneBy,
  flatten,
  FLOW,
  HANDLER,
  Refused,
  type Driver,
  type Payload,
} from './driver.js';

const channel = (name: string) => collateral<Payload>(name);

export const engine: Driver = {
  name: 'the engine',
  catches: true,
  nests: false,
  collateral: (task, previous) => (task === HANDLER.name ? 'caught' : doneBy(previous)),
  build({ tasks, work, options }) {
    const neurons = flatten([...tasks, HANDLER]).map(({ task, previous }) => {
      const done = channel(doneBy(task.name));
      return neuron(task.name, { done }).dendrite({
        collateral: channel(engine.collateral(task.name, previous)),
        response: (payload) =>
          after(work(task, payload), () => (task.next ? done.createSignal(payload) : undefined)),
      });
    });
    const cns = new CNS(neurons, { ...options, catch: [[Refused, channel('caught')]] });
    return { source: cns, run: (payload) => cns.stimulate(channel(FLOW).createSignal(payload)) };
  },
};
