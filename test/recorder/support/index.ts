import { CNS, collateral, neuron } from 'synaptrace';
import { otlpExporter, recorder, type Recorder, type RecorderOptions } from 'synaptrace/recorder';
import { Backend } from './backend.js';
import type { WireSpan } from './otlp.js';

/** What the last hop of a run does. */
type Work = (() => unknown) | undefined;

export const SPANS_PER_RUN = 4;

export const fail = () => {
  throw new Error('boom');
};

/** A chain of three hops. `run` resolves with whether the run succeeded. */
export function chain() {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => collateral<Work>(name));
  const cns = new CNS([
    neuron('first', { b }).dendrite({ collateral: a, response: (work) => b.createSignal(work) }),
    neuron('second', { c }).dendrite({ collateral: b, response: (work) => c.createSignal(work) }),
    neuron('third').dendrite({ collateral: c, response: async (work) => void (await work?.()) }),
  ]);
  const run = (work?: Work, stimulationId?: string) =>
    cns.stimulate(a.createSignal(work), { stimulationId }).then(
      () => true,
      () => false,
    );
  return { cns, run };
}

const recorders: Recorder[] = [];
let warn: jest.SpyInstance;
const environment = { ...process.env };
beforeEach(() => void (warn = jest.spyOn(console, 'warn').mockImplementation(() => {})));
afterEach(async () => {
  await Promise.all(recorders.splice(0).map((each) => each.shutdown({ timeoutMs: 0 })));
  warn.mockRestore();
  for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
});

/** What the test has written with `console.warn`. */
export const warnings = (): string[] => warn.mock.calls.map(([text]) => String(text));

/** A recorder that is shut down after the test. */
export function tracked(options: RecorderOptions): Recorder {
  recorders.push(recorder(options));
  return recorders.at(-1)!;
}

/** The chain, recorded and exported to a backend of its own. */
export async function rig({
  timeoutMs,
  ...options
}: RecorderOptions & { timeoutMs?: number } = {}) {
  const backend = await Backend.start();
  const rec = tracked({ exporter: otlpExporter({ url: backend.url, timeoutMs }), ...options });
  const graph = chain();
  graph.cns.addResponseListener(rec);
  return { backend, rec, ...graph };
}

export const total = (rec: Pick<Recorder, 'stats'>) =>
  Object.values(rec.stats()).reduce((a, b) => a + b);

export const isFailed = (trace: WireSpan[]) => trace.some(({ status }) => status.code === 2);
