import type { LiveHop, LiveRun } from 'synaptrace';
import { steps, type StepsOptions } from 'synaptrace/steps';
import { plugin } from '../../../support/engine.js';

interface Heard {
  run: LiveRun;
  hops: LiveHop[];
  ended: Set<LiveHop | LiveRun>;
}

const stops: (() => void)[] = [];
afterEach(() => {
  for (const stop of stops.splice(0)) stop();
  jest.restoreAllMocks();
});

/** A source with a listener, which keeps what it is told. Warnings are kept too, and not printed. */
export function observed(options?: StepsOptions) {
  const app = steps(options);
  const heard: Heard[] = [];
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const off = app.addResponseListener(
    plugin({
      runStart: (run) => heard[heard.push({ run, hops: [], ended: new Set() }) - 1],
      hopQueued: (hop, _dendrite, own: Heard) => void own.hops.push(hop),
      hopEnd: (hop, _dendrite, own: Heard) => void own.ended.add(hop),
      runEnd: (run, own: Heard) => void own.ended.add(run),
    }),
  );
  stops.push(off);
  return {
    ...app,
    app,
    off,
    heard,
    /** Each run and its hops as an indented tree, with any outcome but `ok` after the name. */
    tree: () => heard.flatMap(treeOf),
    warnings: () => warn.mock.calls.map(([text]) => text as string),
  };
}

function treeOf({ run, hops, ended }: Heard): string[] {
  const line = (name: string, each: LiveHop | LiveRun) => {
    const outcome = ended.has(each) ? each.outcome : 'unfinished';
    return outcome === 'ok' ? name : `${name} ${outcome}`;
  };
  const below = (parentId: number | undefined): string[] =>
    hops
      .filter((hop) => hop.parentId === parentId)
      .flatMap((hop) => [line(hop.neuron, hop), ...below(hop.id)])
      .map((text) => `  ${text}`);
  return [line(run.collateral, run), ...below(undefined)];
}

/** What `work` throws or rejects with. */
export async function thrownBy(work: () => unknown): Promise<unknown> {
  try {
    await work();
  } catch (thrown) {
    return thrown;
  }
  throw new Error('Nothing was thrown.');
}
