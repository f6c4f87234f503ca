// Pushes the `cns_*` metrics of one registry. Only our own collectors are read, so nothing that the
// application does in a `collect()` can touch a push.
//
// A push has two rounds. The first announces each new counter and histogram with a zero that is
// dated one interval back, because `rate()` cannot see what a series holds in its first sample. The
// second sends every series' value. No request is dated earlier than the one before it, unless the
// clock has been set far back.
import type { Resource } from '@opentelemetry/resources';
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import {
  MAX_SNAPSHOT_SERIES,
  readStandIns,
  type Collected,
  type Labels,
  type MetricsRegistry,
  type Scan,
  type Scannable,
} from '../../common/collector/index.js';
import { now, processWide, sleep } from '../../common/index.js';
import { envInteger } from '../../common/node/index.js';
import { otlpExporter } from '../../push/exporter/index.js';
import {
  PushLoop,
  type Exporter,
  type Limit,
  type Pushing,
  type Result,
} from '../../push/index.js';
import { METRICS_WITH_EXTRAS } from './extras.js';
import { newIdentity, withInstance, type Identity } from './instance.js';
import { Request, type Frame, type Reading } from './requests.js';

/** The shipped rules and dashboards are made for a scrape at this interval. */
const INTERVAL_MS = 15_000;
/** After an outage this long, new series get no zero. Their whole past would show as one burst. */
const MAX_ZERO_DELAY_MS = 300_000;
/** Prometheus refuses a sample that is dated further ahead, so no such date is worth keeping to. */
const MAX_AHEAD_MS = 600_000;
/** How many series are read between two turns of the event loop. */
const SLICE = 10_000;

type Registry = MetricsRegistry & { getMetricsAsArray?(): object[] };

/** What has been sent of a registry. It outlives a shutdown, so a later start continues the series. */
interface History {
  readonly identity: Identity;
  startedAt: number;
  /** The date of the latest request. */
  lastAt: number;
  /** Since when the zeros have found no backend. */
  awaySince: number | undefined;
  /** For each counter and histogram, a 1 at the row of each series that has been announced. */
  readonly announced: WeakMap<Scannable, number[]>;
  /** For each gauge, the series that the backend takes to be present, by row. */
  readonly present: WeakMap<Scannable, Map<number, Reading>>;
}

interface Shared {
  readonly history: History;
  loop: Pushing | undefined;
  users: number;
}

/** Pushes the registry until the last of those who asked for that has shut down. */
export function pushRegistry(registry: MetricsRegistry, resource: Resource): Pushing {
  const all = processWide('pushed.1', () => new WeakMap<MetricsRegistry, Shared>());
  const shared = all.get(registry) ?? { history: newHistory(), loop: undefined, users: 0 };
  all.set(registry, shared);
  const loop = (shared.loop ??= new RegistryPush(registry, resource, shared.history).loop);
  shared.users++;
  return {
    flush: (timeoutMs) => loop.flush(timeoutMs),
    shutdown(timeoutMs) {
      if (--shared.users) return loop.flush(timeoutMs);
      shared.loop = undefined;
      return loop.shutdown(timeoutMs);
    },
  };
}

function newHistory(): History {
  const startedAt = Math.floor(now());
  return {
    identity: newIdentity(),
    startedAt,
    lastAt: startedAt,
    awaySince: undefined,
    announced: new WeakMap(),
    present: new WeakMap(),
  };
}

class RegistryPush {
  readonly loop: PushLoop;
  readonly #resource: Resource;
  readonly #exporter: Exporter<ResourceMetrics> = otlpExporter(METRICS_WITH_EXTRAS);

  constructor(
    private readonly registry: Registry,
    resource: Resource,
    private readonly history: History,
  ) {
    this.#resource = withInstance(resource, history.identity);
    const stream = {
      push: (limit: Limit) => this.#push(limit),
      progress: () => this.#runs(),
      close: this.#exporter.close,
    };
    this.loop = new PushLoop(stream, envInteger('OTEL_METRIC_EXPORT_INTERVAL') ?? INTERVAL_MS);
  }

  async #push(limit: Limit): Promise<number | void> {
    const metrics = (this.registry.getMetricsAsArray?.() ?? []).filter(
      (each): each is Scannable => 'scanSeries' in each,
    );
    const defaultLabels = await defaultLabelsOf(this.registry);
    const result =
      (await this.#announce(metrics, defaultLabels, limit)) ??
      (await this.#report(metrics, defaultLabels, limit));
    return result?.retryAfterMs;
  }

  async #announce(
    all: Scannable[],
    defaultLabels: Labels,
    limit: Limit,
  ): Promise<Away | undefined> {
    const { history } = this;
    const metrics = all.filter(({ type }) => type !== 'gauge');
    const scans = await Promise.all(metrics.map((each) => each.scanSeries()));
    const tooLate = now() - (history.awaySince ?? Infinity) > MAX_ZERO_DELAY_MS;
    const unconfirmed: [rows: number[], row: number][] = [];
    const confirm = (): void => unconfirmed.splice(0).forEach(([rows, row]) => (rows[row] = 1));

    function* zeros(): Generator<Reading | undefined> {
      for (const [i, metric] of metrics.entries()) {
        const rows = history.announced.get(metric) ?? [];
        history.announced.set(metric, rows);
        while (rows.length < metric.size) rows.push(0);
        for (const { row, labelValues, series } of scans[i]!) {
          if (tooLate) rows[row] = 1;
          if (!rows[row]) unconfirmed.push([rows, row]);
          yield rows[row] ? undefined : { metric, labelValues, series };
        }
      }
    }
    const frame = this.#frame(defaultLabels, now() - INTERVAL_MS);
    const away = await this.#send(zeros(), frame, limit, confirm);
    history.awaySince = away && (history.awaySince ?? now());
    return away;
  }

  async #report(
    metrics: Scannable[],
    defaultLabels: Labels,
    limit: Limit,
  ): Promise<Away | undefined> {
    const { announced, present } = this.history;
    const scans = await Promise.all(metrics.map((each) => each.scanSeries()));
    const shown = new Map<Scannable, Map<number, Reading>>();

    function* values(metric: Scannable, scan: Scan): Generator<Reading | undefined> {
      const rows = announced.get(metric);
      // Only the gauges of a queue come and go, and those are few.
      const comesAndGoes = metric.type === 'gauge' && metric.size <= MAX_SNAPSHOT_SERIES;
      const here = comesAndGoes ? new Map<number, Reading>() : undefined;
      for (const { row, labelValues, series, numbers, at } of scan) {
        const own = numbers.subarray(at, at + series.lines.length);
        const reading = { metric, labelValues, series, numbers: own };
        here?.set(row, reading);
        // A series that was born since the first round waits for its zero.
        yield rows && !rows[row] ? undefined : reading;
      }
      if (!here) return;
      shown.set(metric, here);
      for (const [row, last] of present.get(metric) ?? [])
        if (!here.has(row)) yield { ...last, ended: true };
    }
    function* all(): Generator<Reading | undefined> {
      for (const [i, metric] of metrics.entries()) yield* values(metric, scans[i]!);
    }
    const away = await this.#send(all(), this.#frame(defaultLabels, now()), limit);
    if (!away) for (const [metric, here] of shown) present.set(metric, here);
    return away;
  }

  /** Sends readings in as many requests as they need, and stops if the backend is away. */
  async #send(
    readings: Iterable<Reading | undefined>,
    frame: Frame,
    limit: Limit,
    onAnswer?: () => void,
  ): Promise<Away | undefined> {
    const request = new Request(frame);
    const send = async (): Promise<Away | undefined> => {
      const result = await this.#exporter.send(request.take(), limit);
      return result.status === 'away' ? result : void onAnswer?.();
    };
    let count = 0;
    for (const reading of readings) {
      if (reading) request.add(reading);
      const away = request.full ? await send() : undefined;
      if (away) return away;
      if (++count % SLICE === 0) await sleep();
    }
    return request.empty ? undefined : send();
  }

  /** Prometheus refuses a second value for a millisecond, so each round has a later one. */
  #frame(defaultLabels: Labels, wanted: number): Frame {
    const { history } = this;
    if (history.lastAt > now() + MAX_AHEAD_MS) history.lastAt = -Infinity;
    const at = (history.lastAt = Math.max(Math.floor(wanted), history.lastAt + 1));
    history.startedAt = Math.min(history.startedAt, at);
    return { resource: this.#resource, defaultLabels, startedAt: history.startedAt, at };
  }

  async #runs(): Promise<number> {
    const runs = this.registry.getSingleMetric('cns_stimulations_total') as Partial<Scannable>;
    let count = 0;
    for (const { numbers, at } of (await runs?.scanSeries?.()) ?? []) count += numbers[at]!;
    return count;
  }
}

type Away = Extract<Result, { status: 'away' }>;

async function defaultLabelsOf(registry: Registry): Promise<Labels> {
  if (!registry.getMetricsAsArray) return {};
  const blank = { get: () => ({ name: 'blank', values: [{ labels: {}, value: 0 }] }) };
  const [read] = (await readStandIns(registry, () => [blank])) as Collected[];
  return read?.values[0]?.labels ?? {};
}
