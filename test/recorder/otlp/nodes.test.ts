// A backend is often several nodes behind one address. These tests break the node that is tried first.
import dns from 'node:dns';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { otlpExporter } from 'synaptrace/recorder';
import { OtlpExporter, resolveGrpcConfig } from '../../../plugins/recorder/otlp/index.js';
import { freePort, until } from '../../backends/wait.js';
import { skipTime } from '../../support/clock.js';
import { Backend, answer, hang } from '../support/backend.js';
import { GrpcBackend, failWith } from '../support/grpc.js';
import { chain, tracked } from '../support/index.js';

const cleanUp: (() => void)[] = [];
afterEach(() => cleanUp.splice(0).forEach((each) => each()));

/** Listens, and passes each connection to the next of the nodes, as a TCP load balancer does. */
async function balancer(host: string, port: number, nodes: { endpoint: string }[]): Promise<void> {
  let next = 0;
  const server = createServer((client) => {
    const node = connect(Number(new URL(nodes[next++ % nodes.length].endpoint).port), '127.0.0.1');
    const close = (socket: Socket) => cleanUp.push(() => socket.destroy());
    for (const socket of [client, node]) close(socket.on('error', () => {}));
    client.pipe(node).pipe(client);
  });
  cleanUp.push(() => server.close());
  await once(server.listen(port, host), 'listening');
}

async function twoNodes(protocol: string, fault: string) {
  if (protocol === 'grpc') {
    const nodes = [await GrpcBackend.start(), await GrpcBackend.start()];
    nodes[0].behaviour = fault === 'hangs' ? () => {} : failWith('UNAVAILABLE');
    return nodes;
  }
  const nodes = [await Backend.start(), await Backend.start()];
  nodes[0].behaviour = fault === 'hangs' ? hang : answer(503);
  return nodes;
}

async function exportTo(protocol: string, endpoint: string) {
  process.env.OTEL_EXPORTER_OTLP_ENDPOINT = endpoint;
  process.env.OTEL_EXPORTER_OTLP_TIMEOUT = '1000';
  // An empty entry exempts every host, so a proxy of the machine is never used.
  process.env.no_grpc_proxy = ',';
  const exporter = protocol === 'grpc' ? new OtlpExporter(resolveGrpcConfig()) : otlpExporter();
  const rec = tracked({ exporter });
  const { cns, run } = chain();
  cns.addResponseListener(rec);
  await run();
  await until(async () => (await rec.flush({ timeoutMs: 2000 }), rec.stats().exported));
  return { rec, run };
}

describe.each([
  ['http', 'is busy'],
  ['http', 'hangs'],
  ['grpc', 'is busy'],
  ['grpc', 'hangs'],
])('over %s, when a node %s, the retry reaches a healthy one', (protocol, fault) => {
  test('behind the same load balancer', async () => {
    const nodes = await twoNodes(protocol, fault);
    const port = await freePort();
    await balancer('127.0.0.1', port, nodes);
    await exportTo(protocol, `http://127.0.0.1:${port}`);
    expect(nodes[1].spans.length).toBeGreaterThanOrEqual(4);
  });

  // Only Linux has a second IPv4 loopback address without being set up for it.
  (process.platform === 'linux' ? test : test.skip)('at another address of the name', async () => {
    const nodes = await twoNodes(protocol, fault);
    const port = await freePort();
    const hosts = ['127.0.0.1', '127.0.0.2'];
    for (const [i, host] of hosts.entries()) await balancer(host, port, [nodes[i]]);
    const lookup = jest.spyOn(dns, 'lookup').mockImplementation(((_: any, __: any, done: any) =>
      setImmediate(
        done,
        null,
        hosts.map((address) => ({ address, family: 4 })),
      )) as any);
    cleanUp.push(() => lookup.mockRestore());
    const { rec, run } = await exportTo(protocol, `http://localhost:${port}`);
    expect(nodes[1].spans.length).toBeGreaterThanOrEqual(4);

    // Closing an idle connection does not send the next one back to the broken node.
    const broken = (nodes[0].behaviour = jest.fn());
    skipTime(60_000);
    await run().then(() => rec.flush());
    expect(broken).not.toHaveBeenCalled();
  });
});
