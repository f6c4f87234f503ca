// The least library that has the shapes of internals.ts, in their 2.x form. It lets the adapter's
// main paths run where CNStra is missing, and has none of CNStra's private members. It proves
// nothing about CNStra itself.
import type { Build } from './builds.js';

class Collateral {
  createSignal(payload?: unknown) {
    return { collateral: this, payload };
  }
}

function neuron(axon: object) {
  const self = {
    axon,
    dendrites: [] as any[],
    dendrite: (dendrite: object) => (self.dendrites.push(dendrite), self),
  };
  return self;
}

class CNS {
  readonly network;

  constructor(neurons: ReturnType<typeof neuron>[]) {
    const records = neurons.flatMap((each) =>
      each.dendrites.map((dendrite) => ({ neuron: each, dendrite })),
    );
    this.network = {
      getDendrites: () => neurons.flatMap(({ dendrites }) => dendrites),
      getSubscribers: (key: object) =>
        records.filter(({ dendrite }) => dendrite.collateral === key),
    };
  }

  stimulate(signals: unknown, { onResponse }: any = {}) {
    const { promise, resolve, reject } = deferred();
    const stimulation = { waitUntilComplete: () => promise };
    let [unfinished, failed] = [1, 0];

    const answer = (inputSignal: unknown, value: unknown, error?: unknown) => {
      const outputs: any[] = [value].flat();
      for (const outputSignal of outputs.length ? outputs : [undefined]) {
        onResponse?.({ stimulation, inputSignal, outputSignal, error });
        for (const record of this.network.getSubscribers(outputSignal?.collateral))
          call(record, outputSignal);
      }
      if (--unfinished) return;
      if (failed) reject(new Error(`${failed} failed`));
      else resolve();
    };
    const call = ({ neuron: { axon }, dendrite }: any, signal: any) => {
      const fail = (error: unknown) => (failed++, answer(signal, undefined, error));
      unfinished++;
      let result;
      try {
        result = dendrite.response(signal.payload, axon, { stimulation });
      } catch (error) {
        return fail(error);
      }
      if (result instanceof Promise) result.then((value) => answer(signal, value), fail);
      else answer(signal, result);
    };
    answer(undefined, signals);
    return stimulation;
  }

  activate(): never {
    throw new Error('The stand-in cannot activate tasks.');
  }
}

function deferred() {
  let resolve!: () => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<void>((...both) => ([resolve, reject] = both));
  return { promise, resolve, reject };
}

export const STAND_IN: Build = {
  name: 'a stand-in for CNStra',
  major: 2,
  core: { CNS, neuron, collateral: () => new Collateral() },
};
