// An application's broken metrics, with each Prometheus client.
import { onNode, tarball } from './support/setup.js';

test.each([
  [20, 'prom-client', '14.2.0'],
  [20, 'prom-client', '15.1.3'],
  [24, '@prometheus-io/client', '0.16.1'],
])('on Node %d with %s %s, broken metrics are left out alone', async (node, client, version) => {
  const app = await onNode(node);
  await app.install(`${client}@${version}`, tarball);
  const { stdout, stderr } = await app.addFixtures().run(['node', 'broken-metrics.mjs', client]);
  const { scraped, aggregated } = JSON.parse(stdout);
  for (const text of [scraped, aggregated]) {
    expect(text).toMatch(/^cns_stimulations_total{.*zone="north".*} 1\b/m);
    expect(text).toMatch(/^healthy{zone="north"} 7$/m);
  }
  expect(scraped).toMatch(/# EOF\n$/);
  expect(stderr.match(/(?<=The metric ")\w+/g)).toEqual(['throws', 'hangs']);
});
