import type { Policy } from './breaks.js';

const engine = (type: string) => `import('synaptrace').${type}`;

export const policy: Policy = {
  // An interface that the package takes anywhere counts as one that programs implement, so it
  // cannot gain a required member. These are exempt, as are classes: programs only hand them back.
  madeByPackage: [
    'DendriteContext',
    'Hop',
    'JobContext',
    'LiveHop',
    'LiveRun',
    'Neuron',
    'Response',
    'SourceInfo',
  ],

  // The bare constraints carry no payload and no providers, so a change to those would not show.
  typical: {
    AnyCollateral: (mark) => engine(`Collateral<${mark}>`),
    Axon: (mark) => `{ output: ${engine(`Collateral<${mark}>`)} }`,
    Part: (mark) => engine(`AnyNeuron<${mark}>`),
    'readonly AnyNeuron[]': (mark) => `[${engine(`AnyNeuron<${mark}>`)}]`,
    'readonly Module[]': (mark) => `[${engine(`Module<${mark}>`)}]`,
    'readonly Part[]': (mark) => `[${engine(`AnyNeuron<${mark}>`)}]`,
  },
};
