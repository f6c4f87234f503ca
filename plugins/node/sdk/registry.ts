// All copies of @opentelemetry/api in a process keep what is registered in one global object, which
// has the version of the copy that used it first. A copy may register only if it has exactly that
// version, and may read only if it has no later minor version. Either refusal is silent. This file
// gets past them where that is safe, and notices a tracer provider that is refused because of ours.
import { propagation, trace, type TextMapPropagator } from '@opentelemetry/api';

const KEY = Symbol.for('opentelemetry.js.api.1');

interface Registry {
  version: string;
  /** The API's proxy of the tracer provider. */
  trace?: { getDelegate?(): unknown };
  metrics?: unknown;
  context?: unknown;
}

const host = globalThis as { [KEY]?: Registry | undefined };

export const registry = (): Registry | undefined => host[KEY];

/** Lets our copy of the API see `standIn` as the registry, for the length of `action`. */
function showing<T>(standIn: Registry | undefined, action: () => T): T {
  const real = host[KEY];
  host[KEY] = standIn;
  try {
    return action();
  } finally {
    host[KEY] = real;
  }
}

/** The API does not export its version, but writes it into a new registry. */
function ownVersion(): string {
  return showing(undefined, () => {
    propagation.setGlobalPropagator({} as TextMapPropagator);
    return host[KEY]!.version;
  });
}

function canRead(version: string): boolean {
  const probe = {};
  return showing({ version, trace: probe }, () => trace.getTracerProvider() === probe);
}

/**
 * Makes the registry readable for our copy of the API, by raising its version if need be. Older
 * copies can still read it then. Returns the two versions if that would not be safe.
 */
export function openRegistry(): { theirs: string; ours: string } | undefined {
  const real = host[KEY];
  if (!real || canRead(real.version)) return undefined;
  const versions = { theirs: real.version, ours: ownVersion() };
  // Providers from before 1.9 lack methods that the application may call, such as `span.addLink`.
  const isRecent = Number(/^1\.(\d+)\./.exec(real.version)?.[1]) >= 9;
  if ((real.trace || real.metrics) && !isRecent) return versions;
  // The object is replaced, because its version is read-only from 1.10 on.
  host[KEY] = { ...real, version: versions.ours };
  return undefined;
}

/** Lets `action` register through our copy of the API, whichever version the registry has. */
export function registering<T>(action: () => T): T {
  const real = host[KEY];
  const version = ownVersion();
  if (!real || real.version === version) return action();
  const before = { ...real, version };
  const standIn = { ...before };
  try {
    return showing(standIn, action);
  } finally {
    for (const [slot, value] of Object.entries(standIn))
      if (value !== Reflect.get(before, slot)) Reflect.set(real, slot, value);
  }
}

/**
 * How many look-ups of the tracer provider are examined. Each takes a few microseconds, and an SDK
 * starts long before this many tracers have been asked for.
 */
const WATCHED_READS = 2000;

/**
 * Calls `onRefused` when the registered tracer provider makes the API refuse another. The API tells
 * only the diagnostic logger, which is the application's to set. But it reads the provider's slot
 * first, which no hop does, and the stack then shows who is asking.
 */
export function watchForRivals(onRefused: () => void): void {
  const { trace: ours, ...watched } = host[KEY]!;
  let provider = ours;
  let left = WATCHED_READS;
  function get(): unknown {
    if (left > 0 && provider === ours) {
      left--;
      if (callers(get).includes('setGlobalTracerProvider')) onRefused();
    }
    return provider;
  }
  const set = (value: Registry['trace']): void => void (provider = value);
  // Turning the existing property into an accessor would slow every use of the context manager.
  Object.defineProperty(watched, 'trace', { get, set, enumerable: true, configurable: true });
  host[KEY] = watched;
}

/** The names of the two functions above `callee`. No stack is formatted, which could be slow. */
function callers(callee: () => unknown): unknown[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const names = (_: Error, sites: NodeJS.CallSite[]): unknown =>
    sites.map((site) => site.getFunctionName());
  // `Reflect.set` does not throw under --frozen-intrinsics.
  Reflect.set(Error, 'prepareStackTrace', names);
  Reflect.set(Error, 'stackTraceLimit', 2);
  const holder: { stack?: unknown } = {};
  Error.captureStackTrace(holder, callee);
  const { stack } = holder;
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return Array.isArray(stack) ? stack : [];
}
