import type { LiveHop, LiveRun, Source } from 'synaptrace';

export interface Watched {
  run: LiveRun;
  hops: LiveHop[];
  /** The hops whose dendrite was called, and those that found no free slot. */
  started: LiveHop[];
  waited: LiveHop[];
  ended: boolean;
}

/** Records a source's runs. It needs no Jest, so the programs in fixtures/ use it too. */
export function watch(source: Source) {
  const runs: Watched[] = [];
  const hooks = {
    responses: false as const,
    runStart: (run: LiveRun) =>
      runs[runs.push({ run, hops: [], started: [], waited: [], ended: false }) - 1],
    hopQueued: (hop: LiveHop, _: unknown, { hops }: Watched) => void hops.push(hop),
    hopWait: (hop: LiveHop, _: unknown, { waited }: Watched) => void waited.push(hop),
    hopStart: (hop: LiveHop, _: unknown, { started }: Watched) => void started.push(hop),
    runEnd: (_: LiveRun, watched: Watched) => void (watched.ended = true),
  };
  const off = source.addResponseListener(Object.assign(() => {}, { attach: () => hooks }));

  /** Each run as `outcome: parent>neuron outcome, ...`. An outcome of `ok` is left out of a hop. */
  const lines = () =>
    runs.map(({ run, hops, ended }) => {
      const each = hops.map(({ neuron, parentId, outcome, endedAt }) => {
        const state = !endedAt ? ' open' : outcome === 'ok' ? '' : ` ${outcome}`;
        return `${parentId ? `${hops[parentId - 1].neuron}>` : ''}${neuron}${state}`;
      });
      return `${ended ? run.outcome : 'open'}: ${each.join(', ')}`;
    });
  return { runs, lines, off };
}

/** Resolves once every promise step that is due has run. */
export const turn = () => new Promise<void>((resolve) => setImmediate(resolve));
