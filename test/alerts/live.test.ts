import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { alertmanagerConfig } from '../../scripts/stack/config.js';
import { describeWith, startAlertmanager, until } from '../backends/index.js';
import { asApp, order, quietShop, watch } from './support/watched-shop.js';

interface Notice {
  /** The receiver's name. */
  to: string;
  status: string;
  labels: Record<string, string>;
  annotations: Record<string, string>;
}

const PATIENT = { timeoutMs: 90_000, intervalMs: 100 };

describeWith(['prometheus', 'alertmanager'], 'alerts, from the shop to a webhook', () => {
  const notices: Notice[] = [];
  const webhook = createServer(async (request, response) => {
    const { receiver, alerts } = (await json(request)) as { receiver: string; alerts: Notice[] };
    notices.push(...alerts.map((alert) => ({ ...alert, to: receiver })));
    response.end();
  });
  const notice = (name: string, status: string) =>
    notices.find((each) => each.labels.alertname === name && each.status === status);
  afterAll(() => void webhook.close().closeAllConnections());

  test('an error burst pages, with the neuron to blame, and then resolves', async () => {
    await once(webhook.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(webhook.address() as AddressInfo).port}`;
    const shipped = alertmanagerConfig() as { route: object; receivers: { name: string }[] };
    const [alertmanager, shop] = await Promise.all([
      startAlertmanager({
        config: {
          ...shipped,
          route: { ...shipped.route, group_wait: '100ms', group_interval: '1s' },
          receivers: shipped.receivers.map(({ name }) => ({ name, webhook_configs: [{ url }] })),
        },
      }),
      quietShop({ OTEL_TRACES_EXPORTER: 'none' }),
    ]);
    const prometheus = await watch([asApp('shop', shop.metricsUrl)], {
      alertmanager: alertmanager.address,
    });

    // Every one of these runs throws, and a catch handles it.
    await until(async () => {
      await order(shop, 'declined');
      return (await prometheus.value('job:cns_error_budget:burnrate5m')) === 0;
    }, PATIENT);
    expect(await prometheus.query('ALERTS{alertname=~".*(Burn|Failing)"}')).toEqual([]);

    const page = await until(async () => {
      await order(shop, 'broken');
      return notice('SynaptraceNeuronFailing', 'firing') && notice('SynaptraceFastBurn', 'firing');
    }, PATIENT);
    expect(page).toMatchObject({
      to: 'page',
      labels: { job: 'shop', severity: 'critical' },
      annotations: {
        summary: 'Runs of shop are failing fast, most of all in neuron payment',
        dashboard_url: 'http://localhost:3000/d/synaptrace-overview?var-job=shop',
      },
    });
    expect(notice('SynaptraceNeuronFailing', 'firing')).toMatchObject({
      to: 'ticket',
      labels: { neuron: 'payment' },
    });
    expect(notice('SynaptraceFastBurn', 'resolved')).toBeUndefined();

    const resolved = await until(async () => {
      await order(shop, 'declined', 20);
      return notice('SynaptraceFastBurn', 'resolved');
    }, PATIENT);
    expect(resolved.to).toBe('page');

    const { groups } = await prometheus.api<{ groups: { rules: object[] }[] }>('rules');
    expect(groups.flatMap((group) => group.rules).filter((r) => 'lastError' in r)).toEqual([]);
  }, 300_000);
});
