import { start } from './lib/child.mjs';
import { heading, median, report } from './lib/report.mjs';

export async function engine() {
  heading('The engine alone, on ten async steps: CPU');
  // One process differs from the next by what V8 chose to inline, so there are five.
  const results = [];
  for (let i = 0; i < 5; i++) {
    const child = await start('subjects/engine.mjs');
    results.push(await child.ask('tenSteps').finally(child.stop));
  }
  const [noListener, emptyHooks, emptyListener] = ['noListener', 'emptyHooks', 'emptyListener'].map(
    (name) => median(results.map((each) => each[name])),
  );
  // The engine may not get slower. It reads 1.8 to 1.95, by the machine.
  report('no listener, against the ten functions awaited in a row', noListener, { most: 2 });
  report('empty hooks, against no listener', emptyHooks);
  report('an empty listener, against no listener', emptyListener);
}

export async function idleSteps() {
  heading('Ten async functions that do nothing, as steps with no listener: CPU against unwrapped');
  const child = await start('subjects/engine.mjs');
  const { slower, nanos } = await child.ask('idleSteps').finally(child.stop);
  report('no listener', slower, { note: `${nanos.toFixed(0)} ns more a call` });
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
