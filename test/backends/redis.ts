import { connect } from 'node:net';
import { scratch, startServer, type Server } from './server.js';
import { freePort } from './wait.js';

export interface Redis extends Server {
  host: string;
  port: number;
  url: string;
  /** For BullMQ's `connection` option, or ioredis. */
  connection: { host: string; port: number };
  /** Kills it as a crash would, and starts it on the same port and data. */
  restart(): Promise<void>;
}

/** Sends one command, and gives the start of the answer, or nothing if there is none. */
function ask(host: string, port: number, command: string): Promise<string> {
  return new Promise((resolve) => {
    const socket = connect(port, host, () => socket.write(`${command}\r\n`));
    socket.setTimeout(5000, () => socket.destroy());
    socket.once('data', (data) => {
      resolve(String(data));
      socket.destroy();
    });
    socket.on('error', () => {}).once('close', () => resolve(''));
  });
}

/** Gives every slot to the node, unless it has them, and says whether it serves them yet. */
async function servesAllSlots(host: string, port: number): Promise<boolean> {
  await ask(host, port, 'CLUSTER ADDSLOTSRANGE 0 16383');
  return (await ask(host, port, 'CLUSTER INFO')).includes('cluster_state:ok');
}

/**
 * Starts Redis. It keeps nothing over a restart unless `appendOnly` is set. With `cluster` it is a
 * Redis Cluster of one node.
 */
export async function startRedis(
  options: {
    appendOnly?: boolean;
    appendFsync?: 'always' | 'everysec';
    port?: number;
    cluster?: boolean;
  } = {},
): Promise<Redis> {
  const host = '127.0.0.1';
  const port = options.port ?? (await freePort());
  const dir = scratch('redis');
  const settings = {
    bind: host,
    port: String(port),
    dir,
    save: '',
    appendonly: options.appendOnly ? 'yes' : 'no',
    appendfsync: options.appendFsync ?? 'everysec',
    ...(options.cluster && {
      'cluster-enabled': 'yes',
      'cluster-port': String(await freePort()),
      'cluster-announce-ip': host,
    }),
  };
  const server = await startServer({
    backend: 'redis',
    dir,
    args: Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]),
    // While it loads its data, Redis accepts connections but answers PING with an error.
    ready: async () =>
      (await ask(host, port, 'PING')).startsWith('+PONG') &&
      (!options.cluster || servesAllSlots(host, port)),
  });
  return {
    ...server,
    host,
    port,
    url: `redis://${host}:${port}`,
    connection: { host, port },
    async restart() {
      await server.kill();
      await server.start();
    },
  };
}
