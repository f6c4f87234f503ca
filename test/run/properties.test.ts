import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider, InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import fc from 'fast-check';
import { Registry } from 'prom-client';
import type { Hooks, Listener, LiveHop, Response } from 'synaptrace';
import { batch } from 'synaptrace/batch';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { recorder } from 'synaptrace/recorder';
import { tracing } from 'synaptrace/tracing';
import { scenarios, simulate, storage, type Scenario } from './support/scenario.js';

const TIMEOUT_MS = 120_000;
const holds = (numRuns: number, check: (scenario: Scenario) => Promise<void>) =>
  fc.assert(fc.asyncProperty(scenarios, check), { seed: 20, numRuns });

const { stackTraceLimit } = Error;
beforeAll(() => {
  // Stacks reach handlers' payloads, show the plugins' frames, and are slow to map under Jest.
  Error.stackTraceLimit = 0;
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
});
afterAll(() => {
  Error.stackTraceLimit = stackTraceLimit;
  context.disable();
  storage.disable();
});

/** Simulates with a listener that sorts all it hears by run. */
async function probe(scenario: Scenario) {
  const seen = scenario.runs.map(() => ({
    queued: [] as number[],
    ended: [] as LiveHop[],
    responses: [] as Response[],
    outcomes: [] as string[],
  }));
  const hooks: Hooks<unknown, (typeof seen)[number]> = {
    runStart: (run) => seen[+run.id]!,
    hopQueued: (hop, _, run) => void run.queued.push(hop.id),
    hopEnd: (hop, _, run) => void run.ended.push(hop),
    runEnd: ({ outcome }, run) => void run.outcomes.push(outcome),
  };
  const listener: Listener = (response) => seen[+response.stimulationId]!.responses.push(response);
  listener.attach = () => hooks;
  const result = await simulate(scenario, [listener]);
  expect(result.faults).toEqual([]);
  return { ...result, seen };
}

test(
  'every run ends, within its limits and in its own async context',
  async () => {
    await holds(300, async (scenario) => expect((await simulate(scenario)).faults).toEqual([]));
  },
  TIMEOUT_MS,
);

test(
  'every hop ends exactly once, and none is lost',
  async () => {
    const met = new Set<string>();
    await holds(300, async (scenario) => {
      const { seen, runs, errors } = await probe(scenario);
      seen.forEach(({ queued, ended, outcomes }, i) => {
        const { signals, blocked } = scenario.runs[i]!;
        expect(ended.map(({ id }) => id).sort((a, b) => a - b)).toEqual(queued);
        expect(runs[i]!.getAllActivationTasks()).toEqual([]);

        const sent = [
          ...signals,
          ...ended.flatMap((hop) => hop.outputs.map((s) => s.collateralName)),
        ];
        const due = sent
          .filter((name) => name !== blocked)
          .flatMap((name) => scenario.neurons.filter(({ inputs }) => inputs.includes(name as 'a')));
        const done = ended.filter(({ outcome }) => outcome === 'ok' || outcome === 'handled');
        const failed = runs[i]!.getFailedTasks();
        expect(done.length + failed.length).toBe(due.length);

        const error = errors[i];
        expect(outcomes).toEqual([
          error?.message === 'Stimulation aborted' ? 'aborted' : error ? 'error' : 'ok',
        ]);
        if (!error) expect(failed).toEqual([]);
        for (const hop of ended) {
          expect(hop.backlog).toBeLessThanOrEqual(scenario.maxQueueLength ?? Infinity);
          expect(hop.queuedAt <= hop.startedAt && hop.startedAt <= hop.endedAt).toBe(true);
          met.add(hop.outcome);
        }
        for (const each of failed)
          met.add(/max[A-Z]\w+|took longer|$/.exec(each.error.message)![0]);
      });
    });
    // The random graphs do reach every way of ending.
    const endings = [
      'ok',
      'error',
      'handled',
      'aborted',
      'maxNeuronHops',
      'maxQueueLength',
      'took longer',
    ];
    expect([...met]).toEqual(expect.arrayContaining(endings));
  },
  TIMEOUT_MS,
);

test(
  'each hop gives its responses, and queueLength is 0 on the last one only',
  async () => {
    await holds(300, async (scenario) => {
      for (const { responses, ended } of (await probe(scenario)).seen) {
        expect(responses.findIndex((r) => r.queueLength === 0)).toBe(responses.length - 1);
        expect(
          responses.filter((r) => r.pendingActivations < 0 || r.activeActivations < 0),
        ).toEqual([]);
        expect(responses.filter((r) => r.hop).map((r) => [r.hop!.id, r.outputSignal])).toEqual(
          ended.flatMap(({ id, outputs }) =>
            (outputs.length ? outputs : [undefined]).map((s) => [id, s]),
          ),
        );
      }
    });
  },
  TIMEOUT_MS,
);

test(
  'results and order are the same, to the microtask, with the plugins on and off',
  async () => {
    const totals = { spans: 0, exported: 0, counted: 0, events: 0, lines: 0 };
    await holds(120, async (scenario) => {
      const exporter = new InMemorySpanExporter();
      const registry = new Registry();
      const nothing = async () => {};
      const onEnd = () => void totals.spans++;
      const tracerProvider = new BasicTracerProvider({
        spanProcessors: [{ onStart() {}, onEnd, forceFlush: nothing, shutdown: nothing }],
      });
      const write = () => totals.lines++;
      const recording = recorder({ exporter });
      const batching = batch((events) => (totals.events += events.length));

      const off = await simulate(scenario);
      const on = await simulate(scenario, [
        tracing({ tracerProvider }),
        recording,
        metrics({ registry }),
        batching,
        logging({ info: write, warn: write, error: write }, { everyHop: true }),
        async () => {},
      ]);
      await Promise.all([recording.shutdown(), batching.shutdown()]);
      expect(on.faults).toEqual([]);
      expect(on.log).toEqual(off.log);

      totals.exported += recording.stats().exported;
      const { values } = await registry.getSingleMetric('cns_hops_total')!.get();
      for (const { value } of values) totals.counted += value;
    });
    for (const total of Object.values(totals)) expect(total).toBeGreaterThan(500);
  },
  TIMEOUT_MS,
);
