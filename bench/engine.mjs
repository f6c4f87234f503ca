import { start } from './lib/child.mjs';
import { heading, report } from './lib/report.mjs';

export async function engine() {
  heading('The engine alone, on ten async steps: CPU');
  const child = await start('subjects/engine.mjs');
  const { noListener, emptyHooks, emptyListener } = await child.ask('tenSteps');
  await child.stop();
  // The engine may not get slower. It reads 1.8 to 1.95, by the machine.
  report('no listener, against the ten functions awaited in a row', noListener, { most: 2 });
  report('empty hooks, against no listener', emptyHooks);
  report('an empty listener, against no listener', emptyListener);
}

export async function growth() {
  heading('One run of 1,000,000 hops against one of 100,000: CPU');
  const child = await start('subjects/engine.mjs');
  // Linear growth gives 10 and quadratic growth 100. A wide fan-out lands above 10 because a million
  // waiting hops outlive the garbage collector's young generation, and a hundred thousand mostly do not.
  for (const shape of child.info)
    report(shape, await child.ask('growth', shape), {
      digits: 1,
      most: shape === 'chain' ? 15 : 25,
    });
  await child.stop();
}
