import type {
  DendriteInfo,
  Listener,
  LiveHop,
  LiveRun,
  Response,
  Source,
  SourceInfo,
} from 'synaptrace';
import { byNeuron } from './application.js';

interface HopRecord {
  readonly hop: LiveHop;
  /** The names of the hooks that have come for the hop, with `response` for each response. */
  readonly calls: string[];
}

interface RunRecord {
  readonly run: LiveRun;
  readonly hops: HopRecord[];
  readonly responses: Response[];
  ended: boolean;
}

const HOP_ORDER = /^hopQueued( hopWait)?( hopStart around( hopEvent)*)? hopEnd( response)+$/;

/**
 * Adds a listener that holds the source to the contract of `Hooks` and `Response`. A source swallows
 * what a hook throws, so the listener collects the breaches, and `runs()` fails on them.
 */
export function audit(source: Source) {
  const breaches: string[] = [];
  const must = (holds: unknown, rule: string) => void (holds || breaches.push(rule));
  const dendrites = new Set<DendriteInfo>();
  const records: RunRecord[] = [];
  let info!: SourceInfo;
  let detached = 0;

  function heard(name: string, record?: RunRecord): void {
    must(!detached, `${name} comes before detach`);
    must(!record?.ended, `${name} comes before runEnd`);
  }

  function hopHook(name: string, hop: LiveHop, dendrite: DendriteInfo, record: RunRecord) {
    heard(name, record);
    must(dendrites.has(dendrite), `${name} gets what the dendrite hook returned`);
    must(
      dendrite.neuron === hop.neuron && dendrite.collateral === hop.collateral,
      `${name} gets the hop's own dendrite`,
    );
    const own = record.hops[hop.id - 1];
    must(own?.hop === hop, `${name} gets a hop of its run, numbered from 1`);
    own?.calls.push(name);
    return own;
  }

  function checkRun({ run, hops, responses }: RunRecord): void {
    must(run.queueLength === 0, 'a run ends with no unfinished hop');
    must((run.outcome === 'ok') === !run.error, 'a run has an error unless it is ok');
    const lengths = responses.map(({ queueLength }) => queueLength);
    must(
      lengths.length && lengths.indexOf(0) === lengths.length - 1,
      `only the last response has a queueLength of 0: ${lengths}`,
    );
    for (const { hop, calls } of hops) {
      must(HOP_ORDER.test(calls.join(' ')), `a hop's hooks come in order: ${calls}`);
      must(
        calls.filter((call) => call === 'response').length === Math.max(hop.outputs.length, 1),
        'a hop has one response for each output, or one if it has none',
      );
      const parent = hop.parentId === undefined ? run : hops[hop.parentId - 1].hop;
      const times = [
        run.startedAt,
        parent.startedAt,
        hop.queuedAt,
        hop.startedAt,
        hop.endedAt,
        run.endedAt,
      ];
      must(
        times.every((time, i) => time >= (times[i - 1] ?? 0)),
        `the times of ${hop.neuron} are in order: ${times}`,
      );
    }
  }

  const listener: Listener = (response) => {
    const { stimulationId, hop, queueLength, pendingActivations, activeActivations } = response;
    const record = records.find(({ run }) => run.id === stimulationId);
    if (!record) return must(false, 'a response belongs to a run that has started');
    heard('a response', record);
    record.responses.push(response);
    must(queueLength === pendingActivations + activeActivations, "a response's counts add up");
    must(response.stimulation.id === stimulationId, "a response has its run's stimulation");
    if (!hop) return;
    const own = record.hops[hop.id - 1];
    own.calls.push('response');
    must(response.inputSignal?.collateralName === hop.collateral, "a response has its hop's input");
    must(response.error === own.hop.error, "a response has its hop's error");
  };
  listener.attach = (given) => {
    info = given;
    return {
      dendrite(dendrite) {
        heard('dendrite');
        must(!dendrites.has(dendrite), 'a dendrite is declared once');
        dendrites.add(dendrite);
        return dendrite;
      },
      runStart(run) {
        heard('runStart');
        must(!records.some((each) => each.run.id === run.id), 'each run has an id of its own');
        must(Math.abs(run.startedAt - Date.now()) < 60_000, 'times count from the epoch');
        records.push({ run, hops: [], responses: [], ended: false });
        return records.at(-1);
      },
      hopQueued(hop, dendrite: DendriteInfo, record: RunRecord) {
        record.hops.push({ hop, calls: [] });
        hopHook('hopQueued', hop, dendrite, record);
        must((hop.parentId ?? 0) < hop.id, "a hop's parent is an earlier hop");
        must(hop.backlog >= 1, 'the backlog includes the hop');
      },
      hopWait: (hop, dendrite: DendriteInfo, record: RunRecord) =>
        void hopHook('hopWait', hop, dendrite, record),
      hopStart(hop, dendrite: DendriteInfo, record: RunRecord, parent) {
        must(parent === record.hops[(hop.parentId ?? 0) - 1], "hopStart gets its parent's state");
        return hopHook('hopStart', hop, dendrite, record);
      },
      around(call, own: HopRecord) {
        heard('around');
        own.calls.push('around');
        try {
          call();
        } catch {
          must(false, 'the call that around gets never throws');
        }
      },
      hopEvent: (_name, _attributes, own: HopRecord) => void own.calls.push('hopEvent'),
      hopEnd(hop, dendrite: DendriteInfo, record: RunRecord, state) {
        const own = hopHook('hopEnd', hop, dendrite, record);
        must(
          state === (own.calls.includes('hopStart') ? own : undefined),
          "hopEnd gets its hop's state",
        );
        if (hop.outcome !== 'aborted')
          must((hop.outcome === 'ok') === !hop.error, 'a hop has an error unless it is ok');
      },
      runEnd(run, record: RunRecord) {
        heard('runEnd', record);
        must(record.run === run, "runEnd gets its run's state");
        record.ended = true;
        checkRun(record);
      },
      detach: () => void must(++detached === 1, 'detach comes once'),
    };
  };
  const off = source.addResponseListener(listener);

  /** What has been reported of each run, in the order of their starts. */
  function runs() {
    expect(breaches).toEqual([]);
    return records.map(({ run, hops, ended }) => ({
      collateral: run.collateral,
      outcome: ended ? run.outcome : 'unfinished',
      hops: hops
        .map(({ hop, calls }) => ({
          neuron: hop.neuron,
          collateral: hop.collateral,
          parent: hops[(hop.parentId ?? 0) - 1]?.hop.neuron,
          outcome: calls.includes('hopEnd') ? hop.outcome : 'unfinished',
        }))
        .sort(byNeuron),
    }));
  }
  return { runs, records, off, info, detached: () => detached };
}
