// Tells whether a command that ioredis rejected can have reached Redis.
//
// The message seldom settles that. "Connection is closed." rejects both a command that waited for a
// connection and one that was under way, and a `Cluster` tries a lost command again before it
// refuses it. But nothing is sent by a client that is never ready between a call and its rejection.
import { clientOf, type Client } from './client.js';

/** The client refuses a command with these before it writes anything. */
const REFUSED = /^(Stream isn't writeable|Command cannot be queued)/;
const WRONG_MODE = /^Connection (in subscriber|is in monitoring) mode/;
/** A `Cluster` refuses a command with these, perhaps on its second try. */
const NO_NODE = /^(Cluster isn't ready|Cluster is ended|None of startup nodes)/;
/**
 * The client gives a command up with these, sent or not. "Command timed out" is not among them,
 * because the client still sends that command when it has a connection again.
 */
const GIVEN_UP = /^(Connection is closed|Reached the max retries)/;

/** How often each client has become ready. All senders of one client share one listener. */
const connects = new WeakMap<Client, number>();

export class Connection {
  readonly #hasClient: boolean;
  /** Set once the client has first connected. BullMQ holds every command back until then. */
  #client: Client | undefined;
  /** The client's count of connections when it was set, less one if it was ready then. */
  #baseline = 0;
  /** Why the client never connected. BullMQ rejects every command with this. */
  #failure: unknown;

  constructor(queue: object) {
    const client = clientOf(queue);
    this.#hasClient = !!client;
    void client?.then((each) => this.#watch(each)).catch((error) => (this.#failure = error));
  }

  /**
   * Call this just before a command. If the command is rejected, the result says why it was never
   * sent, or gives undefined if it may have been.
   */
  before(): (error: Error) => string | undefined {
    const wasReady = isReady(this.#client);
    const count = this.#connects();
    return (error) => {
      const text = `${error?.message}`;
      if (WRONG_MODE.test(text)) return 'its connection subscribes or monitors, and sends no jobs';
      const couldSend = wasReady || count !== this.#connects();
      const unsent =
        REFUSED.test(text) ||
        (!couldSend && (NO_NODE.test(text) || (this.#hasClient && GIVEN_UP.test(text)))) ||
        (!!error && error === this.#failure);
      return unsent ? 'Redis is not connected' : undefined;
    };
  }

  #connects(): number {
    return this.#client ? connects.get(this.#client)! - this.#baseline : 0;
  }

  #watch(client: Client): void {
    if (!connects.has(client)) {
      connects.set(client, 0);
      client.on('ready', () => connects.set(client, connects.get(client)! + 1));
    }
    this.#baseline = connects.get(client)! - Number(isReady(client));
    this.#client = client;
  }
}

/** The status follows a socket that has been closed only a moment later. */
function isReady(client: Client | undefined): boolean {
  return client?.status === 'ready' && client.stream?.writable !== false;
}
