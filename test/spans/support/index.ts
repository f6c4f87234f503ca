// Runs one suite against both ways to trace. Each gets a real SDK and an in-memory exporter.
import { context, propagation, trace, SpanStatusCode, type HrTime } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  type ReadableSpan,
} from '@opentelemetry/sdk-trace-base';
import { CNS, collateral, neuron, type CNSOptions, type Listener, type Part } from 'synaptrace';
import type { DendriteContext } from 'synaptrace';
import { recorder } from 'synaptrace/recorder';
import { tracing, type SpanOptions } from 'synaptrace/tracing';

export const KINDS = ['tracing', 'recorder'] as const;
export type Kind = (typeof KINDS)[number];

/** The spans that were exported, in order of start. */
export class Spans {
  readonly all: ReadableSpan[];

  constructor(spans: ReadableSpan[]) {
    this.all = [...spans].sort((a, b) => us(a.startTime) - us(b.startTime));
  }

  named(name: string): ReadableSpan[] {
    return this.all.filter((span) => span.name === name);
  }

  one(name: string): ReadableSpan {
    const found = this.named(name);
    if (found.length !== 1) throw new Error(`${found.length} spans are "${name}":\n${this.tree()}`);
    return found[0]!;
  }

  parentOf({ parentSpanContext: parent }: ReadableSpan): ReadableSpan | undefined {
    return this.all.find((span) => {
      const { traceId, spanId } = span.spanContext();
      return spanId === parent?.spanId && traceId === parent.traceId;
    });
  }

  /** One line a span, with ` !` after a failed one. Siblings are sorted by their text. */
  tree(label = (span: ReadableSpan) => span.name + (failed(span) ? ' !' : '')): string[] {
    const parents = new Map(this.all.map((span) => [span, this.parentOf(span)]));
    const below = (parent: ReadableSpan | undefined): string[] =>
      this.all
        .filter((span) => parents.get(span) === parent)
        .map((span) => [label(span), ...below(span).map((line) => `  ${line}`)])
        .sort((a, b) => (a.join() < b.join() ? -1 : 1))
        .flat();
    return below(undefined);
  }
}

export const us = ([seconds, nanos]: HrTime): number => seconds * 1e6 + nanos / 1000;
export const failed = (span: ReadableSpan): boolean => span.status.code === SpanStatusCode.ERROR;
export const exceptionOf = (span: ReadableSpan) =>
  span.events.find(({ name }) => name === 'exception')?.attributes as Record<string, string>;

const stops: (() => Promise<void>)[] = [];

/** Takes down what `rig` registered. */
export async function reset(): Promise<void> {
  for (const stop of stops.splice(0)) await stop();
  for (const api of [context, propagation, trace]) api.disable();
}

/** Registers an SDK, and attaches the plugin to a new CNS. */
export function rig(kind: Kind, parts: Part[], options: SpanOptions = {}, more: CNSOptions = {}) {
  const exporter = new InMemorySpanExporter();
  const rec = kind === 'recorder' ? recorder({ ...options, exporter }) : undefined;
  const processor = rec?.spanProcessor ?? new SimpleSpanProcessor(exporter);
  const provider = new BasicTracerProvider({ spanProcessors: [processor] });
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(provider);
  stops.push(() => provider.shutdown());

  const plugin: Listener = rec ?? tracing(options);
  const listenerErrors: Error[] = [];
  const cns: CNS = new CNS(parts, { onListenerError: (e) => listenerErrors.push(e), ...more });
  return {
    cns,
    plugin,
    listenerErrors,
    off: cns.addResponseListener(plugin),
    tracer: trace.getTracer('application'),
    async spans(): Promise<Spans> {
      await processor.forceFlush();
      return new Spans(exporter.getFinishedSpans());
    },
    /** Runs the signal `start` to its end, good or bad, and gives the spans. */
    async run(payload?: unknown): Promise<Spans> {
      await Promise.allSettled([cns.stimulate(signal('start', payload))]);
      return this.spans();
    },
  };
}

type Setup = (parts: Part[], options?: SpanOptions, more?: CNSOptions) => ReturnType<typeof rig>;

export function describeBoth(title: string, body: (setup: Setup) => void): void {
  describe.each(KINDS)(`${title}, under %s()`, (kind) => {
    afterEach(reset);
    body((...args) => rig(kind, ...args));
  });
}

export const signal = (name: string, payload?: unknown) =>
  collateral<unknown>(name).createSignal(payload);

/** A neuron with one dendrite, which may emit anything. */
export const on = (
  name: string,
  input: string,
  response: (payload: any, ctx: DendriteContext<unknown, any>) => unknown = () => {},
) =>
  neuron(name).dendrite({
    collateral: collateral<unknown>(input),
    response: (payload, _axon, ctx) => response(payload, ctx) as undefined,
  });

export const relay = (name: string, input: string, ...outputs: string[]) =>
  on(name, input, (payload) => outputs.map((output) => signal(output, payload)));

export const thrower = (name: string, input: string, thrown: unknown) =>
  on(name, input, () => {
    throw thrown;
  });

export const tick = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** A promise that the test resolves. */
export function latch(): { opened: Promise<void>; open(): void } {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}
