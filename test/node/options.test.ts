import { Registry } from 'prom-client';
import { CNS, collateral } from 'synaptrace';
import { batch } from 'synaptrace/batch';
import { jobProcessor, queueMetrics, toQueue } from 'synaptrace/bullmq';
import { fromCerebral } from 'synaptrace/cerebral';
import { fromCNStra } from 'synaptrace/cnstra';
import { inspector } from 'synaptrace/inspector';
import { logging } from 'synaptrace/logging';
import { metrics } from 'synaptrace/metrics';
import { observe, observeCluster } from 'synaptrace/node';
import { otlpExporter, recorder } from 'synaptrace/recorder';
import { traceProvider, tracing } from 'synaptrace/tracing';
import { kit } from '../sources/cnstra/support/kit.js';
import { STAND_IN } from '../sources/cnstra/support/stand-in.js';

const cns = new CNS([]);
const queue: any = { add() {}, getJobCounts() {} };
const app: any = { on() {}, getSequence() {} };

test.each<[string, (options: any) => unknown]>([
  ['observe', (options) => observe(cns, options)],
  ['observe: keep', (keep) => observe(cns, { keep })],
  ['observeCluster', observeCluster],
  ['recorder', recorder],
  ['otlpExporter', otlpExporter],
  ['tracing', tracing],
  ['traceProvider', (options) => traceProvider('db', {}, options)],
  ['metrics', metrics],
  ['logging', (options) => logging(console, options)],
  ['batch', (options) => batch(() => {}, options)],
  ['inspector', (options) => inspector(cns, options)],
  ['fromCerebral', (options) => fromCerebral(app, options)],
  ['fromCNStra', (options) => fromCNStra(kit(STAND_IN).cns(), options)],
  ['toQueue', (options) => toQueue('out', { queue, collaterals: [collateral('a')], ...options })],
  ['jobProcessor', (options) => jobProcessor(cns, options)],
  ['jobProcessor: run', (run) => jobProcessor(cns, { run })],
  ['queueMetrics', (options) => queueMetrics(queue, { registry: new Registry(), ...options })],
])('%s refuses a misspelt option, and lists those that it takes', async (owner, call) => {
  await expect(async () => call({ redcat: undefined })).rejects.toThrow(
    new RegExp(`^${owner}: there is no option "redcat". It takes \\w+, `),
  );
});

test.each([metrics, tracing, logging, recorder])(
  'a plugin that was registered without being called says so: %p',
  async (plugin) => {
    const errors: string[] = [];
    const own = new CNS([], { onListenerError: ({ message }) => errors.push(message) });
    own.addResponseListener(plugin as any);
    await own.stimulate(collateral('a').createSignal());
    expect(errors).toEqual([expect.stringContaining(`register what ${plugin.name}() returns`)]);
  },
);
