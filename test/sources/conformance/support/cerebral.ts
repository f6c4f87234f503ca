import { parallel } from 'cerebral';
import { fromCerebral } from 'synaptrace/cerebral';
import { action, createApp } from '../../cerebral/support/index.js';
import { FLOW, HANDLER, Refused, type Driver, type Task } from './driver.js';

export const cerebral: Driver = {
  name: 'Cerebral',
  catches: true,
  nests: false,
  collateral: (task) => (task === HANDLER.name ? 'catch:Refused' : FLOW),
  build({ tasks, work, note, options }) {
    const branch = (task: Task): unknown[] => [
      action(task.name, ({ props }) => work(task, props)),
      ...sequence(task.next ?? []),
    ];
    const sequence = (all: readonly Task[]) =>
      all.length > 1 ? [parallel(all.map(branch) as never)] : all.flatMap(branch);
    const app = createApp({
      sequences: { [FLOW]: sequence(tasks) },
      catch: [[Refused, branch(HANDLER)]],
    });
    // A sequence's promise does not reject, so this event is where the app learns of an error.
    app.on('error', (error: Error) => note(`error event: ${error}`));
    return { source: fromCerebral(app, options), run: (payload) => app.getSequence(FLOW)(payload) };
  },
};
