import { Agent, request } from 'node:http';
import { bundleShop } from './lib/bundle-shop.mjs';
import { alternate, withCandidates } from './lib/child.mjs';
import { expectEqual, heading, median, report } from './lib/report.mjs';

const REQUESTS = 10_000;
const CONNECTIONS = 16;
/** An order of two items is twelve hops. The server's span and the run's come on top. */
const SET_UPS = {
  'telemetry off': ['off', 0],
  'HTTP instrumentation alone, recording nothing': ['instrumentation', 0],
  'by hand': ['by hand', 13],
  'observe()': ['ours', 14],
  'observe() without HTTP instrumentation': ['ours alone', 13],
};

/** Returns each request's latency, sorted. */
async function placeOrders(url) {
  const agent = new Agent({ keepAlive: true });
  const order = () =>
    new Promise((resolve, reject) => {
      const onResponse = (response) =>
        response.resume().on('end', () => resolve(response.statusCode));
      request(`${url}/orders`, { method: 'POST', agent }, onResponse).on('error', reject).end('{}');
    });
  const latencies = [];
  async function customer() {
    for (let i = 0; i < REQUESTS / CONNECTIONS; i++) {
      const sentAt = performance.now();
      expectEqual('as the HTTP status', await order(), 201);
      latencies.push(performance.now() - sentAt);
    }
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, customer));
  agent.destroy();
  return latencies.sort((a, b) => a - b);
}

export async function shop() {
  heading(
    `The shop over HTTP, ${CONNECTIONS} connections: requests a second against telemetry off`,
  );
  const bundle = await bundleShop();
  const specs = Object.entries(SET_UPS).map(([name, [setUp]]) => [
    name,
    ['subjects/shop.mjs', bundle, setUp],
  ]);
  const results = await withCandidates(Object.fromEntries(specs), (candidates, receiver) =>
    alternate(candidates, 5, async (candidate, name) => {
      await candidate.ask('begin');
      const startedAt = performance.now();
      const latencies = await placeOrders(candidate.info);
      const delay = await candidate.ask('end');
      const rate = (1000 * REQUESTS) / (performance.now() - startedAt);
      expectEqual(`spans of "${name}"`, await receiver.ask('take'), SET_UPS[name][1] * REQUESTS);
      return { rate, delay, p99: latencies[Math.floor(0.99 * REQUESTS)] };
    }),
  );
  const middle = (name, key) => median(results[name].map((round) => round[key]));
  for (const name of Object.keys(results)) {
    const [rate, p99, delay] = ['rate', 'p99', 'delay'].map((key) => middle(name, key));
    report(name, rate / middle('telemetry off', 'rate'), {
      least: name === 'observe()' ? 0.6 : undefined,
      note: `${rate.toFixed(0)} a second; p99 latency ${p99.toFixed(1)} ms; p99 loop delay ${delay.toFixed(1)} ms`,
    });
  }
}
