import { Registry } from 'prom-client';
import { CNS } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import { failingAtFirst, failureOf, never, on, signal } from '../support/engine.js';
import { scrape } from './support/index.js';

const REJECTED = 'cns_stimulations_rejected_total';

test('refusals start at zero, count once by flow and reason, and count as nothing else', async () => {
  const registry = new Registry();
  const cns = new CNS([on('a', 'go', never)], { maxActiveRuns: 1 });
  for (let i = 0; i < 2; i++) cns.addResponseListener(metrics({ registry }));
  const counts = async () =>
    (await scrape(registry))
      .all(REJECTED)
      .map(({ labels, value }) => `${labels.collateral} ${labels.reason} ${value}`);
  expect(await counts()).toEqual(['go limit 0', 'go draining 0']);

  const admitted = failureOf(cns.stimulate(signal('go')));
  for (const name of ['go', 'go', 'user-1', 'user-2']) await failureOf(cns.stimulate(signal(name)));
  await Promise.all([
    cns.drain({ timeoutMs: 0 }),
    failureOf(cns.stimulate(signal('go'))),
    admitted,
  ]);
  expect(await counts()).toEqual(['go limit 2', 'go draining 1', '_other limit 2']);
  const page = await scrape(registry);
  expect([
    page.sum('cns_stimulations_total'),
    page.sum('cns_stimulations_total', { outcome: 'aborted' }),
  ]).toEqual([1, 1]);
  expect([page.sum('cns_active_stimulations'), page.sum('cns_queue_length')]).toEqual([0, 0]);
});

test('retries count the attempts that ran after the first, and one that succeeds fails nothing', async () => {
  const registry = new Registry();
  const flaky = on('flaky', 'go', failingAtFirst(2)).setRetry({ delayMs: 0 });
  const paused = on('paused', 'pause', failingAtFirst(1)).setRetry({ delayMs: 60_000 });
  const cns = new CNS([flaky, paused, on('plain', 'go')]);
  cns.addResponseListener(metrics({ registry }));
  await cns.stimulate(signal('go'));
  await Promise.all([failureOf(cns.stimulate(signal('pause'))), cns.drain({ timeoutMs: 0 })]);
  const page = await scrape(registry);
  expect(page.all('cns_retries_total').map(({ labels, value }) => [labels, value])).toEqual([
    [{ neuron: 'flaky', collateral: 'go' }, 2],
    [{ neuron: 'paused', collateral: 'pause' }, 0],
  ]);
  expect(page.sum('cns_errors_total', { neuron: 'flaky', handled: 'true' })).toBe(2);
  for (const name of ['cns_hops_total', 'cns_stimulations_total'])
    expect(page.sum(name, { outcome: 'error' })).toBe(0);
});
