// Registers what an SDK would, apart from the tracer provider and the context manager: the
// propagators and the diagnostic logger. `NodeSDK` is some 400 modules, so it is loaded only if the environment
// asks for something that it alone has.
import { DiagConsoleLogger, diag, propagation } from '@opentelemetry/api';
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
  diagLogLevelFromString,
} from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { envList, envString } from '../common/node/index.js';
import { registering } from './registry.js';

export interface Globals {
  shutdown(): Promise<void>;
}

const W3C = { tracecontext: W3CTraceContextPropagator, baggage: W3CBaggagePropagator };

export function globalsFromEnv(): Record<'metrics' | 'logs' | 'named', string[]> {
  // The SDK's Prometheus exporter is left out, because its server would take the port of ours.
  const metrics = envList('OTEL_METRICS_EXPORTER', [
    'otlp',
    'console',
    'prometheus',
    'none',
  ]).filter((name) => name !== 'prometheus');
  const logs = envList('OTEL_LOGS_EXPORTER', ['otlp', 'console', 'none']);
  const named = envList('OTEL_PROPAGATORS', [
    'tracecontext',
    'baggage',
    'b3',
    'b3multi',
    'jaeger',
    'none',
  ]);
  return { metrics, logs, named };
}

export async function startGlobals(resource: Resource): Promise<Globals> {
  const { metrics, logs, named } = globalsFromEnv();
  const asked = (names: string[]): string[] => (names.includes('none') ? [] : [...new Set(names)]);
  const propagators = named.length ? asked(named) : Object.keys(W3C);

  if (asked(metrics).length || asked(logs).length || !propagators.every((name) => name in W3C)) {
    return startNodeSdk(resource, {
      // Without these two values, `NodeSDK` would send OTLP metrics and logs unasked.
      OTEL_METRICS_EXPORTER: metrics.join() || 'none',
      OTEL_LOGS_EXPORTER: logs.join() || 'none',
      // `NodeSDK` knows the propagators' names only in lower case.
      OTEL_PROPAGATORS: named.join(),
    });
  }

  const level = envString('OTEL_LOG_LEVEL');
  const logLevel = level ? diagLogLevelFromString(level) : undefined;
  if (level) registering(() => diag.setLogger(new DiagConsoleLogger(), { logLevel }));
  if (propagators.length) {
    const made = propagators.map((name) => new W3C[name as keyof typeof W3C]());
    registering(() =>
      propagation.setGlobalPropagator(new CompositePropagator({ propagators: made })),
    );
  }
  return { async shutdown() {} };
}

/**
 * Starts `NodeSDK` with the variables of `shown` set for that moment. Its options cannot do the
 * same job: given an empty list of log processors, it still takes the place of the application's
 * logger provider.
 */
async function startNodeSdk(resource: Resource, shown: Record<string, string>): Promise<Globals> {
  const { NodeSDK } = await import('@opentelemetry/sdk-node').catch((cause: unknown) => {
    throw new Error(
      'observe: @opentelemetry/sdk-node could not be loaded. Its 0.3xx releases need @opentelemetry/api 1.10: upgrade the API, or install @opentelemetry/sdk-node@0.223.',
      { cause },
    );
  });
  const before = Object.keys(shown).map((name) => [name, process.env[name]] as const);
  Object.assign(process.env, shown);
  try {
    // With no span processor, `NodeSDK` registers no tracer provider.
    const sdk = new NodeSDK({
      resource,
      autoDetectResources: false,
      spanProcessors: [],
      // `null` registers none, although the type does not say so. There is one already.
      contextManager: null as never,
    });
    registering(() => sdk.start());
    return sdk;
  } finally {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}
