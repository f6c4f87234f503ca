import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  type ReadableSpan,
} from '@opentelemetry/sdk-trace-base';
import App from 'cerebral';
import type { Listener, LiveHop, LiveRun, Response } from 'synaptrace';
import { fromCerebral, type CerebralOptions } from 'synaptrace/cerebral';
import { recorder } from 'synaptrace/recorder';
import { tracing } from 'synaptrace/tracing';

/** An app whose sequences return a promise that an uncaught error does not reject. */
export const QUIET = { returnSequencePromise: true, noRethrow: true, throwToConsole: false };

export const createApp = (root: object, options: object = QUIET): any => App(root, options);

export class Refused extends Error {
  override name = 'Refused';
}

export const action = (name: string, body: (context: any) => unknown = () => {}): any =>
  Object.assign((context: unknown) => body(context), { displayName: name });

export const throwing = (name: string, thrown: unknown) =>
  action(name, () => {
    throw thrown;
  });

/** Resolves once every promise step that is due has run. */
export const turn = () => new Promise<void>((resolve) => setImmediate(resolve));

/** An action that stays running until the test ends it. */
export function gate(name: string) {
  let resolve!: (value?: unknown) => void;
  let reject!: (reason?: unknown) => void;
  const promise = new Promise((...both) => ([resolve, reject] = both));
  return { action: action(name, () => promise), resolve, reject };
}

/** A listener that notes all that a source reports. */
export function watcher() {
  const seen = {
    /** `neuron outcome`, as each hop ends. */
    hops: [] as string[],
    /** `collateral outcome`, as each run ends. */
    runs: [] as string[],
    errors: [] as Error[],
    responses: [] as Response[],
    /** The runs and hops that have started and not ended. */
    open: 0,
  };
  const listener: Listener = (response) => seen.responses.push(response);
  listener.attach = () => ({
    runStart: () => void seen.open++,
    hopQueued: () => void seen.open++,
    hopEnd({ neuron, outcome }: LiveHop) {
      seen.open--;
      seen.hops.push(`${neuron} ${outcome}`);
    },
    runEnd({ collateral, outcome, error }: LiveRun) {
      seen.open--;
      seen.runs.push(`${collateral} ${outcome}`);
      if (error) seen.errors.push(error);
    },
  });
  return { seen, listener };
}

const listenerErrors: Error[] = [];
afterEach(() => expect(listenerErrors.splice(0)).toEqual([]));

/** Observes an app. A listener that throws fails the test. */
export function watch(app: any, options?: CerebralOptions) {
  const onListenerError = (error: Error) => listenerErrors.push(error);
  const source = fromCerebral(app, { onListenerError, ...options });
  const { seen, listener } = watcher();
  const off = source.addResponseListener(listener);
  const run = (name: string, props?: object) => app.getSequence(name)(props);
  return { app, source, seen, off, run };
}

export const TRACERS = ['tracing', 'recorder'] as const;

/** Registers a real SDK for each test, and gives the plugin that makes spans for it. */
export function useSpans(kind: (typeof TRACERS)[number]) {
  let exporter: InMemorySpanExporter;
  let listener: Listener;
  let provider: BasicTracerProvider;
  beforeEach(() => {
    exporter = new InMemorySpanExporter();
    const rec = kind === 'recorder' ? recorder({ exporter }) : undefined;
    listener = rec ?? tracing();
    const spanProcessors = [rec?.spanProcessor ?? new SimpleSpanProcessor(exporter)];
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    trace.setGlobalTracerProvider((provider = new BasicTracerProvider({ spanProcessors })));
  });
  afterEach(async () => {
    await provider.shutdown();
    context.disable();
    trace.disable();
  });

  async function ended() {
    await provider.forceFlush();
    const all = exporter.getFinishedSpans();
    const span = (name: string) => {
      const found = all.filter((each) => each.name === name);
      expect(found).toHaveLength(1);
      return found[0];
    };
    return { all, span, tree: draw(all).join('\n') };
  }
  return { plugin: () => listener, ended };
}

/** One line a span, with ` !` after a failed one. Siblings are sorted. */
function draw(spans: ReadableSpan[], parent?: string, indent = ''): string[] {
  return spans
    .filter((span) => span.parentSpanContext?.spanId === parent)
    .map((span) => {
      const line = indent + span.name + (span.status.code === 2 ? ' !' : '');
      return [line, ...draw(spans, span.spanContext().spanId, `${indent}  `)].join('\n');
    })
    .sort();
}

export const lines = (...each: string[]) => each.join('\n');
