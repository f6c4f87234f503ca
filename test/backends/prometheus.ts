import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { answers, scratch, startServer, type Server } from './server.js';
import { freePort } from './wait.js';

type Labels = Record<string, string>;

export interface PrometheusOptions {
  /** What to scrape as the job `synaptrace`: each a `host:port`, or a URL that ends in /metrics. */
  targets?: string[];
  /** Default 250. */
  scrapeIntervalMs?: number;
  /** A whole prometheus.yml as an object, instead of `targets`. */
  config?: object;
  /** Files to put beside the configuration, such as rules, by relative path. */
  files?: Record<string, string>;
  port?: number;
  /** Runs Prometheus 3, which also takes OTLP metrics under `<url>/api/v1/otlp`. */
  v3?: boolean;
}

export interface Prometheus extends Server {
  url: string;
  /** An instant query. Prometheus takes about 5 s to begin scraping, so poll with `until`. */
  query(expr: string): Promise<{ labels: Labels; value: number }[]>;
  /** The value of a query that gives one series; undefined if it gives none. */
  value(expr: string): Promise<number | undefined>;
  /** The exemplars of the series that `expr` selects. */
  exemplars(expr: string): Promise<{ series: Labels; labels: Labels; value: number }[]>;
  /** The `data` of any GET under /api/v1/. */
  api<T>(path: string, params?: Record<string, string>): Promise<T>;
}

/** Starts Prometheus with exemplar storage. */
export async function startPrometheus(options: PrometheusOptions = {}): Promise<Prometheus> {
  const interval = `${options.scrapeIntervalMs ?? 250}ms`;
  const targets = (options.targets ?? []).map((t) => (t.includes('://') ? new URL(t).host : t));
  const config = options.config ?? {
    global: { scrape_interval: interval, evaluation_interval: interval },
    scrape_configs: [{ job_name: 'synaptrace', static_configs: [{ targets }] }],
  };
  const dir = scratch('prometheus');
  const files = { ...options.files, 'prometheus.yml': stringify(config) };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  const address = `127.0.0.1:${options.port ?? (await freePort())}`;
  const url = `http://${address}`;
  const server = await startServer({
    backend: options.v3 ? 'prometheus3' : 'prometheus',
    dir,
    args: [
      `--config.file=${join(dir, 'prometheus.yml')}`,
      `--storage.tsdb.path=${join(dir, 'data')}`,
      `--web.listen-address=${address}`,
      `--web.external-url=${url}`,
      '--enable-feature=exemplar-storage',
      ...(options.v3 ? ['--web.enable-otlp-receiver'] : []),
    ],
    ready: () => answers(`${url}/-/ready`),
  });

  async function api<T>(path: string, params: Record<string, string> = {}): Promise<T> {
    const response = await fetch(`${url}/api/v1/${path}?${new URLSearchParams(params)}`);
    const body = await response.text();
    if (!response.ok) throw new Error(`Prometheus refused ${JSON.stringify(params)}: ${body}`);
    return (JSON.parse(body) as { data: T }).data;
  }
  const toNumber = (text: string) => Number(text.replace('Inf', 'Infinity'));

  const query: Prometheus['query'] = async (expr) => {
    type Point = [number, string];
    const data = await api<
      | { resultType: 'scalar'; result: Point }
      | { resultType: 'vector'; result: { metric: Labels; value: Point }[] }
    >('query', { query: expr });
    if (data.resultType === 'scalar') return [{ labels: {}, value: toNumber(data.result[1]) }];
    return data.result.map(({ metric, value }) => ({ labels: metric, value: toNumber(value[1]) }));
  };

  return {
    ...server,
    url,
    api,
    query,
    async value(expr) {
      const series = await query(expr);
      if (series.length > 1) throw new Error(`${expr} gave ${series.length} series, not one.`);
      return series[0]?.value;
    },
    async exemplars(expr) {
      type Found = { seriesLabels: Labels; exemplars: { labels: Labels; value: string }[] }[];
      const found = await api<Found | undefined>('query_exemplars', { query: expr });
      return (found ?? []).flatMap(({ seriesLabels, exemplars }) =>
        exemplars.map((e) => ({ series: seriesLabels, labels: e.labels, value: Number(e.value) })),
      );
    },
  };
}
