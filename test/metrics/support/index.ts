import { text } from 'node:stream/consumers';
import { Registry } from 'prom-client';
import { CNS, collateral, neuron, type Listener, type LiveRun } from 'synaptrace';
import { metrics, type MetricsOptions } from 'synaptrace/metrics';
import { MAX_SNAPSHOT_SERIES } from '../../../plugins/common/collector/collector.js';
import { render, type FamilyData } from '../../../plugins/metrics/serve/text.js';

type Labels = Record<string, string>;

export interface Line {
  name: string;
  labels: Labels;
  value: number;
  traceId?: string;
}

/** A scrape's text, parsed. */
export class Scrape {
  readonly lines: Line[] = [];

  constructor(readonly text: string) {
    for (const line of text.split('\n')) {
      if (!line || line.startsWith('#')) continue;
      const [, name, labels = '', value, traceId] =
        /^(\w+)(?:\{(.*?)\})? (\S+)(?: # \{trace_id="(\w+)"\} \S+ \S+)?$/.exec(line)!;
      const pairs = [...labels.matchAll(/(\w+)=("(?:[^"\\]|\\.)*")/g)];
      this.lines.push({
        name,
        labels: Object.fromEntries(pairs.map(([, key, text]) => [key, JSON.parse(text)])),
        value: Number(value.replace('Inf', 'Infinity')),
        traceId,
      });
    }
  }

  all(name: string, labels: Labels = {}): Line[] {
    const wanted = Object.entries(labels);
    return this.lines.filter((l) => l.name === name && wanted.every(([k, v]) => l.labels[k] === v));
  }

  /** The sum of the matching series, or undefined if there is none. */
  sum(name: string, labels?: Labels): number | undefined {
    const lines = this.all(name, labels);
    return lines.length ? lines.reduce((sum, { value }) => sum + value, 0) : undefined;
  }

  traceIds(name: string, labels?: Labels): string[] {
    return this.all(name, labels).flatMap(({ traceId }) => traceId ?? []);
  }
}

export const OPEN_METRICS = { accept: 'application/openmetrics-text; version=1.0.0' };

export async function scrape(from: Registry<any> | string, headers = {}): Promise<Scrape> {
  if (typeof from !== 'string') return new Scrape(await from.metrics());
  const response = await fetch(from, { headers });
  expect(response.status).toBe(200);
  return new Scrape(await response.text());
}

export const printed = async (families: FamilyData[]) =>
  new Scrape(await text(render(families, false)));

export class Declined extends Error {}

/** The payload of `order` is what `pay` does. */
export const order = collateral<() => unknown>('order');
export const paid = collateral<void>('paid');
export const declined = collateral<any>('declined');

/** order → pay → paid → ship. A `Declined` error of pay goes to apologise. */
export function shop({ concurrency = 1000 } = {}) {
  const pay = neuron('pay', { paid })
    .dendrite({
      collateral: order,
      response: (work) => {
        const result = work();
        return result instanceof Promise
          ? result.then(() => paid.createSignal())
          : paid.createSignal();
      },
      catch: [[Declined, declined]],
    })
    .setConcurrency(concurrency);
  const ship = neuron('ship', {}).dendrite({ collateral: paid, response: () => {} });
  const apologise = neuron('apologise', {}).dendrite({ collateral: declined, response: () => {} });
  return new CNS([pay, ship, apologise], {
    onListenerError: (error) => listenerErrors.push(error),
  });
}

/** What listeners threw. A test that expects some empties the list. */
export const listenerErrors: Error[] = [];
afterEach(() => expect(listenerErrors.splice(0)).toEqual([]));

export function measured({
  concurrency,
  ...options
}: MetricsOptions & { concurrency?: number } = {}) {
  const registry = (options.registry ?? new Registry()) as Registry;
  const cns = shop({ concurrency });
  const off = cns.addResponseListener(metrics({ ...options, registry }));
  return { cns, registry, off };
}

/** A graph whose metrics of each dendrite are too large for a snapshot. */
export function wide() {
  const inputs = Array.from({ length: 100 }, (_, i) => collateral<void>(`c${i}`));
  const neurons = Array.from({ length: MAX_SNAPSHOT_SERIES / inputs.length + 1 }, (_, i) => {
    const each = neuron(`n${i}`, {});
    for (const input of inputs) each.dendrite({ collateral: input, response() {} });
    return each;
  });
  const cns = new CNS(neurons);
  const registry = new Registry();
  cns.addResponseListener(metrics({ registry, bucketsMs: [1, 10] }));
  const run = (input: number) => cns.stimulate(inputs[input].createSignal());
  const runAll = () => Promise.all(inputs.map((_, i) => run(i)));
  return { cns, registry, run, runAll, hopsPerRun: neurons.length };
}

export const fine = () => order.createSignal(() => {});

export const failing = (thrown: unknown) =>
  order.createSignal(() => {
    throw thrown;
  });

/** An order that stays in `pay` until it is released. */
export function held() {
  let release!: () => void;
  const wait = new Promise<void>((resolve) => (release = resolve));
  return { signal: order.createSignal(() => wait), release };
}

export const settled = (run: PromiseLike<unknown>) => Promise.resolve(run).catch(() => {});

/** A tracing plugin whose verdicts the test sets. */
export function verdicts(keptAtStart: (n: number) => boolean = () => false) {
  const spans: { kept: boolean; traceId: string }[] = [];
  const listener: Listener = Object.assign(() => {}, {
    attach: () => ({
      runStart(run: LiveRun) {
        const traceId = (spans.length + 1).toString(16).padStart(32, '0');
        const spanContext = () => ({ traceId, spanId: '1'.repeat(16), traceFlags: 1 });
        const span = { kept: keptAtStart(spans.length), traceId, spanContext };
        spans.push(span);
        run.span = span;
      },
    }),
  });
  return { listener, spans };
}
