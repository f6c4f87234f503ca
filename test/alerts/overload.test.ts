// Three services take the same load: one is at its limit, one drains, and one retries every hop.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron } from 'synaptrace';
import { metrics } from 'synaptrace/metrics';
import { describeWith, until } from '../backends/index.js';
import { asApp, watch } from './support/watched-shop.js';

const PATIENT = { timeoutMs: 90_000, intervalMs: 100 };
const placed = collateral<{ failures: number }>('order:placed');

function service(failures: number, maxActiveRuns: number) {
  const payment = neuron('payment')
    .setRetry({ attempts: 3, delayMs: 1 })
    .dendrite({
      collateral: placed,
      async response(order) {
        await sleep(5);
        if (order.failures-- > 0) throw new Error('The provider is busy.');
      },
    });
  const cns = new CNS([payment], { maxActiveRuns });
  const registry = new Registry();
  cns.addResponseListener(metrics({ registry }));
  const server = createServer(async (_, response) => {
    response.setHeader('content-type', registry.contentType).end(await registry.metrics());
  });
  const offer = (length: number) =>
    Promise.allSettled(
      Array.from({ length }, () => cns.stimulate(placed.createSignal({ failures }))),
    );
  return { cns, server, offer };
}

for (const backend of ['prometheus', 'prometheus3'] as const) {
  describeWith([backend], `overload, on ${backend}`, () => {
    const services = { full: service(0, 2), draining: service(0, 2), flaky: service(2, 100) };
    afterAll(() => {
      for (const { server } of Object.values(services)) server.close().closeAllConnections();
    });

    test('refusals at the limit page and then resolve, and a drain and retries page nobody', async () => {
      const apps = [];
      for (const [job, { server }] of Object.entries(services)) {
        await once(server.listen(0, '127.0.0.1'), 'listening');
        apps.push(asApp(job, `http://127.0.0.1:${(server.address() as AddressInfo).port}`));
      }
      const prometheus = await watch(apps, { v3: backend === 'prometheus3' });
      const offer = (count: number) =>
        Promise.all(Object.values(services).map((each) => each.offer(count)));
      const firing = (name: string) =>
        prometheus.value(`ALERTS{alertname="${name}", alertstate="firing"}`);
      await until(async () => (await prometheus.value('count(job:cns_known:info)')) === 3, PATIENT);
      await services.draining.cns.drain();

      await until(async () => {
        await offer(10);
        return (await firing('SynaptraceOverloaded')) && (await firing('SynaptraceRetryStorm'));
      }, PATIENT);
      const share = 'avg_over_time(job_collateral:cns_limit_refusals:ratio1m{job="full"}[10s])';
      expect(await prometheus.value(share)).toBeCloseTo(0.8, 1);
      const drained = 'cns_stimulations_rejected_total{job="draining", reason="draining"}';
      expect(await prometheus.value(drained)).toBeGreaterThan(50);

      await until(async () => {
        await offer(2);
        return !(await firing('SynaptraceOverloaded'));
      }, PATIENT);
      const fired = await prometheus.query(
        'group by (alertname, severity, job, collateral, neuron) (max_over_time(ALERTS{alertstate="firing"}[1h]))',
      );
      expect(new Set(fired.map(({ labels }) => labels))).toEqual(
        new Set([
          {
            alertname: 'SynaptraceOverloaded',
            severity: 'critical',
            job: 'full',
            collateral: 'order:placed',
          },
          {
            alertname: 'SynaptraceRetryStorm',
            severity: 'warning',
            job: 'flaky',
            neuron: 'payment',
          },
        ]),
      );

      const { groups } = await prometheus.api<{ groups: { rules: object[] }[] }>('rules');
      expect(groups.flatMap((group) => group.rules).filter((r) => 'lastError' in r)).toEqual([]);
    }, 300_000);
  });
}
