// Without an SDK the API makes spans that record nothing, and says nothing of it. This file does.
import {
  ProxyTracer,
  ROOT_CONTEXT,
  context,
  createContextKey,
  trace,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import { warn } from '../common/index.js';
import { SCOPE } from '../spans/index.js';

/** Where every copy of the API keeps what has been registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const PROBE = createContextKey('synaptrace probe');

interface Host {
  [REGISTRY]?: { version: string; trace?: unknown };
  process?: { env?: Record<string, string | undefined> };
}

/** The providers that have had their warning, so that all listeners together give only one. */
const reported = new WeakSet<TracerProvider>();

/**
 * Returns a function that gives the tracer, and warns if its spans cannot work. The function asks
 * again until there is an SDK, since the API's stand-in never learns of a provider that another
 * copy of the API registers.
 */
export function checkedTracer(owner: string, provider: TracerProvider): () => Tracer {
  let found: Tracer | undefined;
  function find(): Tracer {
    const tracer = provider.getTracer(SCOPE.name, SCOPE.version);
    const missing = tracer instanceof ProxyTracer;
    if (!missing) found = tracer;
    const actual = provider === trace ? trace.getTracerProvider() : provider;
    if (reported.has(actual)) return tracer;
    const problem = missing ? whyMissing() : provider === trace && lacksContext();
    if (problem) {
      reported.add(actual);
      warn(`${owner}: ${problem}`);
    }
    return tracer;
  }
  return () => found ?? find();
}

function whyMissing(): string | undefined {
  const { [REGISTRY]: registry, process } = globalThis as Host;
  const says = (name: string, value: string): boolean =>
    process?.env?.[name]?.trim().toLowerCase() === value;
  if (says('OTEL_SDK_DISABLED', 'true') || says('OTEL_TRACES_EXPORTER', 'none')) return undefined;
  if (registry?.trace && registry.trace !== trace.getTracerProvider())
    return `no spans are made, because the tracer provider was registered with @opentelemetry/api ${registry.version}, which the application's newer copy of that package cannot use. Install one version for both: "npm ls @opentelemetry/api" lists the copies.`;
  const clash = registry
    ? ` If an SDK has started, its version of @opentelemetry/api must be ${registry.version}, which was used first.`
    : '';
  return `no spans are made, because no OpenTelemetry tracer provider is registered. Start an SDK before the first run, or use observe() from synaptrace/node, which needs none.${clash}`;
}

function lacksContext(): string | undefined {
  const probe = ROOT_CONTEXT.setValue(PROBE, true);
  if (context.with(probe, () => context.active().getValue(PROBE))) return undefined;
  return 'no OpenTelemetry context manager is registered, so runs do not join the active trace and no span nests under a hop. Register one with context.setGlobalContextManager(), or start the SDK with NodeSDK.';
}
