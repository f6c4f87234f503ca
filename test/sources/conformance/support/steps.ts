import { steps as createSteps } from 'synaptrace/steps';
import { after, FLOW, HANDLER, Refused, type Driver, type Payload, type Task } from './driver.js';

type Work = (payload: Payload) => Promise<unknown> | undefined;

/** A `try` and `catch` around work that may be synchronous or not. */
function attempt(work: () => ReturnType<Work>, caught: (error: unknown) => ReturnType<Work>) {
  try {
    return work()?.catch(caught);
  } catch (error) {
    return caught(error);
  }
}

/** Starts all the work, lets all of it end as the other sources do, and throws the first error. */
const together =
  (all: Work[]): Work =>
  (payload) => {
    const errors: unknown[] = [];
    const note = (error: unknown) => void errors.push(error);
    const waits = all.flatMap((work) => attempt(() => work(payload), note) ?? []);
    return after(waits.length ? Promise.all(waits) : undefined, () => {
      if (errors.length) throw errors[0];
      return undefined;
    });
  };

export const steps: Driver = {
  name: 'steps',
  catches: true,
  nests: true,
  collateral: () => FLOW,
  build({ tasks, work, options }) {
    const app = createSteps(options);
    const mend = app.step(HANDLER.name, (payload: Payload) => work(HANDLER, payload));
    function branch(task: Task): Work {
      const next = together((task.next ?? []).map(branch));
      const step: Work = app.step(task.name, (payload) =>
        after(work(task, payload), () => next(payload)),
      );
      return (payload) =>
        attempt(
          () => step(payload),
          (error) => {
            if (error instanceof Refused) return mend(payload);
            throw error;
          },
        );
    }
    return { source: app, run: app.flow(FLOW, together(tasks.map(branch))) };
  },
};
