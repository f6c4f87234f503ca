import { join } from 'node:path';
import { refused, typeTests } from '../../support/compile.js';
import { BUILDS, leaveOut, type Build } from './support/index.js';

const path = ({ folder }: Build, name: string) =>
  JSON.stringify(join(folder!, 'node_modules/@cnstra', name, 'dist/index.js'));

function program(build: Build): string {
  const named = (name: string) => (build.major === 1 ? `'${name}',` : '');
  return `
    import { CNS as Theirs, collateral, neuron } from ${path(build, 'core')};
    const placed = collateral<{ id: string }>(${named('placed')});
    const payment = neuron(${named('payment')} {}).dendrite({ collateral: placed, response() {} });
    const cns = new Theirs([payment]);
    ${refused('cns.noSuchMember;')}
    fromCNStra(cns) satisfies Source;
    fromCNStra(cns, { names: { payment, placed } });
    ${
      build.persist
        ? `import { CNSPersistOptionsRegistry } from ${path(build, 'persist')};
           fromCNStra(cns, { registry: new CNSPersistOptionsRegistry() });`
        : ''
    }`;
}

if (!BUILDS.length) leaveOut("CNStra's own types");

typeTests(
  "import { CNS, type Source } from 'synaptrace';\nimport { fromCNStra } from 'synaptrace/cnstra';",
  {
    "the engine's CNS and other objects are refused": refused(
      'fromCNStra(new CNS([]));',
      'fromCNStra({});',
    ),
    ...Object.fromEntries(
      BUILDS.map((build) => [`an instance of ${build.name} is accepted`, program(build)]),
    ),
  },
  // Under nodenext, CNStra's declarations do not resolve, and all its types are `any`.
  { module: 'esnext', moduleResolution: 'bundler' },
);
