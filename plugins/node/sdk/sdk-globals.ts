// Registers what an SDK would, apart from the tracer provider and the context manager: the
// diagnostic logger, the propagators, and the providers of the API's own metrics and logs. `NodeSDK`
// is some 400 modules, so it is loaded only if the environment asks for something that it alone has.
import { DiagConsoleLogger, diag, metrics, propagation } from '@opentelemetry/api';
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
  diagLogLevelFromString,
} from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import type { NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { processWide } from '../../common/index.js';
import { envList, envString, warnOfVariable } from '../../common/node/index.js';
import { ForwardingMeters, allOf, explainLoad, type Pushing } from '../../push/index.js';
import { registering, registry } from './registry.js';

export type Globals = Pushing;

const W3C = { tracecontext: W3CTraceContextPropagator, baggage: W3CBaggagePropagator };

/** The names that a list variable asks for, or undefined if it is unset. */
function asked(variable: string, choices: readonly string[]): string[] | undefined {
  const names = envList(variable, [...choices, 'none']);
  if (!names.length) return undefined;
  return names.includes('none') ? [] : [...new Set(names)];
}

export function globalsFromEnv(): Record<'metrics' | 'logs' | 'propagators', string[]> {
  const others = ['b3', 'b3multi', 'jaeger'];
  return {
    metrics: asked('OTEL_METRICS_EXPORTER', ['otlp', 'console', 'prometheus']) ?? [],
    logs: asked('OTEL_LOGS_EXPORTER', ['otlp', 'console']) ?? [],
    propagators: asked('OTEL_PROPAGATORS', [...Object.keys(W3C), ...others]) ?? Object.keys(W3C),
  };
}

export async function startGlobals(resource: Resource): Promise<Globals> {
  const { metrics, logs, propagators } = globalsFromEnv();
  const level = envString('OTEL_LOG_LEVEL');
  const logLevel = level ? diagLogLevelFromString(level) : undefined;
  if (level) registering(() => diag.setLogger(new DiagConsoleLogger(), { logLevel }));
  const parts = await Promise.allSettled([
    startPropagators(propagators),
    startMetrics(metrics, resource),
    startLogs(logs, resource),
  ]);
  const started = allOf(parts.flatMap((part) => ('value' in part && part.value) || []));
  const failed = parts.find((part) => part.status === 'rejected');
  if (!failed) return started;
  await started.shutdown(0);
  throw failed.reason;
}

async function startPropagators(names: string[]): Promise<undefined> {
  if (!names.every((name) => name in W3C)) return startNodeSdk({}, names);
  if (!names.length) return;
  const propagators = names.map((name) => new W3C[name as keyof typeof W3C]());
  registering(() => propagation.setGlobalPropagator(new CompositePropagator({ propagators })));
}

async function startMetrics(names: string[], resource: Resource): Promise<Pushing | undefined> {
  const meters = processWide('meters.1', () => new ForwardingMeters());
  const taken = registry()?.metrics;
  if (!names.length || (taken && taken !== meters)) return undefined;
  // The SDK's Prometheus exporter is not started, because its server would take the port of ours.
  if (names.includes('prometheus')) {
    warnOfVariable(
      'OTEL_METRICS_EXPORTER',
      "asks for prometheus, but /metrics shows only the registry, and nothing that is measured with OpenTelemetry's API. Export those metrics with otlp, or register a MeterProvider with a PrometheusExporter on another port.",
    );
    if (names.length === 1) return undefined;
  }
  // The provider is registered before the SDK has loaded, so that no meter is left without one.
  if (!taken) registering(() => metrics.setGlobalMeterProvider(meters));
  const { pushApiMetrics } = await import('../../metrics/otlp/index.js').catch(notLoaded);
  const running = pushApiMetrics(names, resource);
  const release = meters.use(running);
  return {
    flush: running.flush,
    shutdown: (timeoutMs) => running.shutdown(timeoutMs).then(release),
  };
}

async function startLogs(names: string[], resource: Resource): Promise<Pushing | undefined> {
  if (!names.length) return undefined;
  const { apiLogProcessor, pushApiLogs } = await import('../../logging/otlp/index.js').catch(
    notLoaded,
  );
  // Only `NodeSDK` finds the global logger provider's place on both lines of the SDK.
  await startNodeSdk({ resource, logRecordProcessors: [apiLogProcessor()] });
  return pushApiLogs(names, resource);
}

function notLoaded(cause: unknown): never {
  throw new Error(explainLoad('observe: the SDK that the OTEL_* variables ask for'), { cause });
}

/**
 * Has `NodeSDK` register what `options` and `propagators` name, and nothing else. Some variables are
 * set for that moment, because the options cannot do the same job: given an empty list of log
 * processors, it still takes the place of the application's logger provider.
 */
async function startNodeSdk(
  options: Partial<NodeSDKConfiguration>,
  propagators: string[] = [],
): Promise<undefined> {
  const { NodeSDK } = await import('@opentelemetry/sdk-node').catch(notLoaded);
  const shown = {
    OTEL_LOG_LEVEL: '',
    OTEL_LOGS_EXPORTER: 'none',
    // `NodeSDK` knows the propagators' names only in lower case.
    OTEL_PROPAGATORS: propagators.join(),
  };
  const before = Object.keys(shown).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, shown);
  try {
    const sdk = new NodeSDK({
      autoDetectResources: false,
      // An empty list or `null` registers nothing, although the types do not say so.
      spanProcessors: [],
      metricReaders: [],
      contextManager: null as never,
      ...(!propagators.length && { textMapPropagator: null }),
      ...options,
    });
    registering(() => sdk.start());
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}
