// test/package/mermaid.package.test.ts gives such charts to Mermaid itself.
import { CNS, collateral, defineModule, neuron } from 'synaptrace';
import { joining, on } from '../support/engine.js';

test('the chart has the neurons, collaterals, joins, nested modules and each level of catch', () => {
  const failed = collateral('failed');
  const pay = neuron('pay', { paid: collateral('paid') }).dendrite({
    collateral: collateral('placed'),
    response() {},
    catch: [[RangeError, failed]],
  });
  const inner = defineModule({ name: 'cards', neurons: [pay], catch: [[TypeError, failed]] });
  const outer = defineModule({
    name: 'shop',
    neurons: [joining('ship', ['placed', 'paid'])],
    modules: [inner],
  });
  expect(
    new CNS([outer, on('tell', 'failed')], { catch: [[Error, failed]] }).network.toMermaid(),
  ).toBe(
    `flowchart LR
  c0(["placed"])
  c1(["paid"])
  c2(["failed"])
  n2["tell"]
  cns[/"any neuron"/]
  subgraph m1 ["shop"]
    n0["ship"]
    j0{{"join"}}
    subgraph m0 ["cards"]
      n1["pay"]
    end
  end
  n1 --> c1
  c0 --> j0
  j0 --> n0
  c1 --> j0
  c0 --> n1
  n1 -.->|"RangeError"| c2
  c2 --> n2
  cns -.->|"Error"| c2
  m0 -.->|"TypeError"| c2`,
  );
});

test('a name cannot leave its label', () => {
  const name = 'a"] --> b\nclick n0 call x() %% <b>`';
  const lines = new CNS([on(name, name)]).network.toMermaid().split('\n');
  expect(lines).toHaveLength(4);
  expect(lines[2]).toMatch(/^ {2}n0\["[^"\][<>%`]+"\]$/);
});
