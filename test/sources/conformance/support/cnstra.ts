import { BUILDS, leaveOut, type Build } from '../../cnstra/support/builds.js';
import { kit } from '../../cnstra/support/kit.js';
import { STAND_IN } from '../../cnstra/support/stand-in.js';
import { after, doneBy, flatten, FLOW, type Driver } from './driver.js';

const driverOf = (build: Build): Driver => ({
  name: build.name,
  catches: false,
  nests: false,
  collateral: (_task, previous) => doneBy(previous),
  build({ tasks, work, options }) {
    const k = kit(build);
    for (const { task, previous } of flatten(tasks)) {
      const done = doneBy(task.name);
      const respond = (payload: never) =>
        after(work(task, payload), () => (task.next ? k.signal(done, payload) : undefined));
      k.neuron(task.name, { [doneBy(previous)]: respond }, [done]);
    }
    const cns = k.cns();
    return {
      source: k.source(cns, options),
      run: (payload) => cns.stimulate(k.signal(FLOW, payload)).waitUntilComplete(),
    };
  },
});

if (!BUILDS.length) leaveOut('@cnstra/core');

/** One driver for each build of `@cnstra/core` that is at hand, and one for the stand-in. */
export const cnstra: Driver[] = [STAND_IN, ...BUILDS].map(driverOf);
