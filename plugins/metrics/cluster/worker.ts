// A worker's side: it sends its numbers to the primary, and listens on no shared port.
import cluster from 'node:cluster';
import type { MetricsRegistry } from '../../common/collector/index.js';
import { warn, Warnings, within } from '../../common/index.js';
import { readRegistry, serve, type Endpoint, type Read } from '../serve/index.js';
import { Changes } from './changes.js';
import {
  ASK,
  PRIMARY_VARIABLE,
  REPORT,
  inParts,
  isMessage,
  type ListedFamily,
  type Report,
} from './protocol.js';

const LEAVE_TIMEOUT_MS = 2000;
const RETRY_PORT_MS = 1000;

/** One per process, whatever the copies of the package, or a registry would be reported twice. */
const MEMBER = Symbol.for('synaptrace.cluster.member.1');

class Member {
  readonly #ids = new WeakMap<MetricsRegistry, number>();
  /** How many `observe` calls use each registry. */
  readonly #users = new Map<MetricsRegistry, number>();
  readonly #changes = new Changes();
  #nextId = 0;
  /** Reports go one after another: an older one that arrived later would look like a reset. */
  #sending: Promise<void> = Promise.resolve();
  readonly #warnings = new Warnings();

  constructor() {
    process.on('message', (message) => {
      if (isMessage(message, ASK)) void this.#report(true);
    });
  }

  /** Returns a function that sends the last numbers and leaves. */
  join(registry: MetricsRegistry): () => Promise<void> {
    if (!this.#ids.has(registry)) this.#ids.set(registry, this.#nextId++);
    this.#users.set(registry, (this.#users.get(registry) ?? 0) + 1);
    void this.#report(false);
    return async () => {
      const users = this.#users.get(registry)! - 1;
      if (users) this.#users.set(registry, users);
      else this.#users.delete(registry);
      await within(LEAVE_TIMEOUT_MS, this.#report(false, registry));
    };
  }

  #report(asked: boolean, leaving?: MetricsRegistry): Promise<void> {
    return (this.#sending = this.#sending.then(async () => {
      const open = [...this.#users.keys()];
      const report: Report = {
        type: REPORT,
        asked,
        open: open.map((registry) => this.#ids.get(registry)!),
        registries: [],
      };
      // The last report must be short, since the worker waits for it only briefly.
      if (!leaving) this.#changes.forgetIfDue();
      for (const registry of new Set(leaving ? [...open, leaving] : open)) {
        const id = this.#ids.get(registry)!;
        try {
          const families = await readRegistry(registry, this.#changes.take);
          const rest = await inParts(families, (part) =>
            send({ ...report, asked: false, partial: true, registries: [[id, forJson(part)]] }),
          );
          report.registries.push([id, forJson(rest)]);
        } catch (error) {
          this.#changes.forget();
          this.#warnings.once('collect', 'Collecting the metrics failed.', error);
        }
      }
      await send(report);
    }));
  }
}

/** Resolves when the channel has taken the report, so a busy primary makes no backlog here. */
async function send(report: Report): Promise<void> {
  // With a callback, a closed channel is no 'error' event, which would end the worker.
  await new Promise((sent) => process.send!(report, undefined, undefined, sent)).catch(() => {});
}

/** JSON turns NaN and the infinities into null, so they travel as text. */
function forJson(families: ListedFamily[]): ListedFamily[] {
  for (const { series } of families) {
    for (const { points } of series) {
      for (const point of points) if (!Number.isFinite(point[2])) point[2] = `${point[2]}` as never;
    }
  }
  return families;
}

/** What a worker serves or reports to. The URL is undefined if there is none yet. */
export type WorkerEndpoint = Omit<Endpoint, 'url'> & { url: string | undefined };

/** Reports the registry to the primary, if this is a worker whose primary called `observeCluster`. */
export function joinCluster(registry: MetricsRegistry): WorkerEndpoint | undefined {
  const [pid, url] = process.env[PRIMARY_VARIABLE]?.split(' ') ?? [];
  // The variable also reaches a worker's own children, which may start a cluster of their own.
  if (!cluster.isWorker || Number(pid) !== process.ppid) return undefined;
  const leave = ((globalThis as { [MEMBER]?: Member })[MEMBER] ??= new Member()).join(registry);
  let left: Promise<void> | undefined;
  return { url, close: () => (left ??= leave()) };
}

/**
 * For a worker whose primary serves nothing, as under PM2: it needs a port of its own. A taken port
 * is no reason to crash, since in a rolling restart the worker that it replaces still holds it.
 */
export async function serveAlone(read: Read, port: number, host: string): Promise<WorkerEndpoint> {
  try {
    return await serve(read, port, host);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
  }
  warn(
    `The metrics of cluster worker ${process.pid} are not served while ${host}:${port} is in use. For the totals of all workers, call observeCluster() in the primary before it forks. Or give each worker its own metricsPort.`,
  );
  let attempt: Promise<Endpoint | undefined> | undefined;
  const timer = setInterval(() => {
    attempt ??= serve(read, port, host).catch(() => (attempt = undefined));
  }, RETRY_PORT_MS).unref();
  return {
    url: undefined,
    async close() {
      clearInterval(timer);
      await (await attempt)?.close();
    },
  };
}
