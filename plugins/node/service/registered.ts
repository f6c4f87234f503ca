// Who observes the graphs that `synaptrace/register` finds: its own service at first, and then the
// application's latest start(), whose options thereby apply to all of them.
import type { Source } from '../../../src/index.js';
import { WeakList, processWide } from '../../common/index.js';
import type { Service } from './service.js';
import { isTaken } from './sources.js';

interface Registered {
  /** The service of `synaptrace/register`, if the process has one. */
  standby?: Service;
  heir?: Service;
  readonly graphs: WeakList<Source>;
}

export function registered(): Registered {
  return processWide('registered.1', () => ({ graphs: new WeakList() }));
}

export function adopt(cns: Source): void {
  const { graphs, standby, heir = standby! } = registered();
  graphs.add(cns);
  if (!heir.stopped) heir.attach(cns, true);
}

export function inherit(heir: Service): void {
  const state = registered();
  if (!state.standby) return;
  state.heir = heir;
  for (const cns of state.graphs.list()) if (!isTaken(cns)) heir.attach(cns, true);
}
