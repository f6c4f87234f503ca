// The primary's side: one /metrics for all workers.
import cluster, { type Worker } from 'node:cluster';
import { requireRegistry, type MetricsRegistry } from '../../common/collector/index.js';
import { positiveInteger, requireOptions, within } from '../../common/index.js';
import { metricsAddress, readRegistry, serve, type FamilyData } from '../serve/index.js';
import { ASK, inParts, isMessage, PRIMARY_VARIABLE, REPORT, type Report } from './protocol.js';
import { Contributor, Totals } from './totals.js';

/** The options of `observeCluster`. */
export interface ObserveClusterOptions {
  /** Default `OTEL_EXPORTER_PROMETHEUS_PORT`, or 9464. 0 picks a free one. */
  metricsPort?: number;
  /** Default `OTEL_EXPORTER_PROMETHEUS_HOST`, or 127.0.0.1. */
  metricsHost?: string;
  /** Metrics of the primary itself, to add to the workers'. */
  registry?: MetricsRegistry;
  /** How long a scrape waits for a worker before it uses that worker's last numbers. Default 2,000. */
  workerTimeoutMs?: number;
}

/** What `observeCluster` started. */
export interface ClusterTelemetry {
  /** Where the totals are served. */
  readonly metricsUrl: string;
  /** Closes the server. Never rejects. */
  shutdown(): Promise<void>;
}

/** What the primary knows of a worker that has reported. */
interface Peer {
  readonly contributors: Map<number, Contributor>;
  open: number[];
  /** Whether its last report held every registry that it observes. */
  complete: boolean;
  /** The question that it has not answered yet. A stuck worker is not sent more. */
  question?: { answered: Promise<void>; resolve(): void } | undefined;
}

/**
 * Serves the totals of all workers of a `node:cluster` on one `/metrics`. Call it in the primary,
 * before the first `fork`. `observe()` in each worker then reports here, and opens no metrics port.
 */
export async function observeCluster(
  options: ObserveClusterOptions = {},
): Promise<ClusterTelemetry> {
  requireOptions('observeCluster', options, [
    'metricsPort',
    'metricsHost',
    'registry',
    'workerTimeoutMs',
  ]);
  const { port, host } = metricsAddress('observeCluster', options);
  const timeoutMs = positiveInteger(
    'observeCluster: workerTimeoutMs',
    options.workerTimeoutMs ?? 2000,
  );
  const registry =
    options.registry && requireRegistry('observeCluster: registry', options.registry);
  if (!cluster.isPrimary) {
    throw new Error('observeCluster: call it in the primary only. Workers call observe().');
  }
  if (Object.keys(cluster.workers ?? {}).length) {
    throw new Error('observeCluster: call it before the first cluster.fork().');
  }
  if (process.env[PRIMARY_VARIABLE]?.split(' ')[0] === `${process.pid}`) {
    throw new Error('observeCluster: it is running already. Call it once.');
  }
  const gatherer = new Gatherer(timeoutMs, registry);
  const stop = (): void => {
    gatherer.stop();
    delete process.env[PRIMARY_VARIABLE];
  };
  // Before the first await, for a caller that forks without waiting.
  process.env[PRIMARY_VARIABLE] = `${process.pid}`;
  try {
    const endpoint = await serve(() => gatherer.read(), port, host);
    process.env[PRIMARY_VARIABLE] = `${process.pid} ${endpoint.url}`;
    let closed: Promise<void> | undefined;
    return { metricsUrl: endpoint.url, shutdown: () => (closed ??= (stop(), endpoint.close())) };
  } catch (error) {
    stop();
    throw error;
  }
}

class Gatherer {
  readonly #totals = new Totals();
  readonly #peers = new WeakMap<Worker, Peer>();
  readonly #own = new Contributor();
  #reading: Promise<FamilyData[]> | undefined;

  constructor(
    private readonly timeoutMs: number,
    private readonly registry: MetricsRegistry | undefined,
  ) {
    cluster.on('message', this.#onMessage).on('disconnect', this.#onDisconnect);
  }

  stop(): void {
    cluster.off('message', this.#onMessage).off('disconnect', this.#onDisconnect);
  }

  /** Scrapes that overlap share one reading. */
  read(): Promise<FamilyData[]> {
    return (this.#reading ??= this.#read().finally(() => (this.#reading = undefined)));
  }

  async #read(): Promise<FamilyData[]> {
    await within(this.timeoutMs, Promise.all(this.#present().map((each) => this.#ask(...each))));
    if (this.registry) {
      const families = await readRegistry(this.registry);
      const rest = await inParts(families, (part) => this.#totals.addPart(this.#own, part));
      this.#totals.add(this.#own, rest);
    }
    const peers = this.#present().map(([, peer]) => peer);
    const contributors = peers.flatMap((peer) =>
      peer.open.flatMap((id) => peer.contributors.get(id) ?? []),
    );
    const stale = peers.filter(({ question, complete }) => question || !complete).length;
    return [
      ...this.#totals.read([this.#own, ...contributors]),
      workerCounts({ fresh: peers.length - stale, stale }),
    ];
  }

  #present(): [Worker, Peer][] {
    return Object.values(cluster.workers ?? {}).flatMap((worker): [Worker, Peer][] => {
      const peer = worker?.isConnected() && this.#peers.get(worker);
      return worker && peer && peer.open.length ? [[worker, peer]] : [];
    });
  }

  #ask(worker: Worker, peer: Peer): Promise<void> {
    if (!peer.question) {
      let resolve!: () => void;
      const answered = new Promise<void>((done) => (resolve = done));
      peer.question = { answered, resolve };
      // With a callback, a closed channel is no 'error' event, which would end the primary.
      worker.send({ type: ASK }, (error) => error && resolve());
    }
    return peer.question.answered;
  }

  readonly #onMessage = (worker: Worker, message: unknown): void => {
    if (!isMessage(message, REPORT)) return;
    const { asked, partial, open, registries } = message as Report;
    const peer: Peer = this.#peers.get(worker) ?? {
      contributors: new Map(),
      open,
      complete: false,
    };
    this.#peers.set(worker, peer);
    peer.open = open;
    if (!partial) peer.complete = open.every((id) => registries.some(([each]) => each === id));
    for (const [id, families] of registries) {
      if (!peer.contributors.has(id)) peer.contributors.set(id, new Contributor());
      if (partial) this.#totals.addPart(peer.contributors.get(id)!, families);
      else this.#totals.add(peer.contributors.get(id)!, families);
    }
    if (!asked) return;
    peer.question?.resolve();
    peer.question = undefined;
  };

  readonly #onDisconnect = (worker: Worker): void => this.#peers.get(worker)?.question?.resolve();
}

function workerCounts(counts: Record<string, number>): FamilyData {
  return {
    name: 'cns_cluster_workers',
    help: 'Workers in this scrape: fresh if they answered it, stale if their last numbers stand in.',
    type: 'gauge',
    aggregator: 'sum',
    series: Object.entries(counts).map(([state, count]) => {
      const labels = `state="${state}"`;
      return { labels, key: labels, points: [['', '', count]] };
    }),
  };
}
