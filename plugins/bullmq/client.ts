// The Redis client behind a `Queue` or a `Worker`, for the little that BullMQ's methods do not tell.
// Every caller also works without it, because an application may pass a queue of its own making.

/** The part of ioredis that is used. BullMQ's adapters for other clients imitate it. */
export interface Client {
  readonly status: string;
  /** The socket, unless the client is a `Cluster`. */
  readonly stream?: { readonly writable?: boolean };
  on(event: 'ready', listener: () => void): unknown;
  zrange(key: string, start: number, end: number, more: { WITHSCORES: true }): Promise<string[]>;
  xrevrange(
    ...args: [key: string, end: '+', start: '-', token: 'COUNT', count: number]
  ): Promise<[id: string, fields: string[]][]>;
}

interface Connected {
  /** BullMQ 6 has the client here. */
  getBackend?(): { client?: Promise<Client> } | undefined;
  /** BullMQ 5 has it here. */
  client?: Promise<Client>;
  toKey?(type: string): string;
}

/** The promise settles when the client has first connected, or has given up. */
export function clientOf(queue: object | undefined): Promise<Client> | undefined {
  const connected: Connected | undefined = queue;
  const client = connected?.getBackend?.()?.client ?? connected?.client;
  return typeof client?.then === 'function' ? client : undefined;
}

/** Reads one of the queue's keys. Resolves to undefined if that cannot be done, for any reason. */
export async function readKey<T>(
  queue: object | undefined,
  type: 'delayed' | 'events',
  read: (client: Client, key: string) => Promise<T>,
): Promise<T | undefined> {
  try {
    const key = (queue as Connected | undefined)?.toKey?.(type);
    const client = await clientOf(queue);
    return client && key ? await read(client, key) : undefined;
  } catch {
    return undefined;
  }
}
