// Puts instrumentations to work, once each, and names those that came too late.
import { metrics, trace } from '@opentelemetry/api';
import type { NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { createRequire, isBuiltin, syncBuiltinESMExports } from 'node:module';
import { sep } from 'node:path';
import { ON_NEW_CNS, Warnings, processWide, refuse } from '../../common/index.js';

/** OpenTelemetry instrumentations, in the form that `NodeSDK` takes. */
export type Instrumentations = NodeSDKConfiguration['instrumentations'];
export type Instrumentation = Exclude<Instrumentations[number], unknown[]>;

/** A module or file that an instrumentation patches. It has `moduleExports` once it was seen. */
interface Target {
  name: string;
  patch?: unknown;
  moduleExports?: unknown;
  files?: Target[];
}

const inUse = (): { byName: Map<string, Instrumentation>; warnings: Warnings } =>
  processWide('instrumentations.1', () => ({ byName: new Map(), warnings: new Warnings() }));

export function checkInstrumentations(owner: string, given: Instrumentations = []): void {
  const enables = (each: unknown): boolean => typeof Object(each).enable === 'function';
  if (!Array.isArray(given) || !given.flat().every(enables))
    refuse(`${owner}: instrumentations`, 'an array of instrumentation objects', given);
}

/** No public member tells what has been patched: `getModuleDefinitions` makes new definitions. */
export function targetsOf(instrumentation: Instrumentation): Target[] {
  const { _modules: targets } = instrumentation as { _modules?: unknown };
  return Array.isArray(targets) ? targets : [];
}

const isPatched = (target: Target): boolean =>
  !!target.moduleExports || !!target.files?.some(isPatched);

/** Enables the instrumentations, and returns those that are now at work for them. */
export function useInstrumentations(given: Instrumentations = []): Instrumentation[] {
  const { byName } = inUse();
  const used = given.flat().map((each) => {
    const earlier = byName.get(each.instrumentationName);
    return earlier && earlier !== each && isEnabled(earlier) ? handOver(each, earlier) : each;
  });
  for (const each of used) {
    if (each.instrumentationName) byName.set(each.instrumentationName, each);
    each.setTracerProvider(trace.getTracerProvider());
    if (!each.getConfig().enabled) each.enable();
  }
  // Node's own modules are patched when they are required, which `import` never does.
  const builtIn = used.flatMap(targetsOf).filter(({ name }) => isBuiltin(name));
  for (const { name } of builtIn) createRequire(process.execPath)(name);
  if (builtIn.length) syncBuiltinESMExports();
  return used;
}

/** Call this when the meter provider has been registered, as the API has no stand-in for it. */
export function giveMeters(instrumentations: readonly Instrumentation[]): void {
  for (const each of instrumentations) each.setMeterProvider(metrics.getMeterProvider());
}

function isEnabled(instrumentation: Instrumentation): boolean {
  return (instrumentation as { isEnabled?(): boolean }).isEnabled?.() ?? false;
}

/**
 * Two instances would double some spans. The earlier one stays and takes the new settings, because
 * only it has seen the modules that are already loaded.
 */
function handOver(later: Instrumentation, earlier: Instrumentation): Instrumentation {
  // An instance that has patched a module has also removed the earlier one's patch.
  const displaced = targetsOf(later).some(isPatched);
  if (displaced) earlier.disable();
  later.disable();
  earlier.setConfig({ ...later.getConfig(), enabled: true });
  if (displaced) earlier.enable();
  return earlier;
}

/** Warns of each package that is loaded, and that its instrumentation has not patched. */
export function warnOfLate(instrumentations: readonly Instrumentation[]): void {
  if (!instrumentations.length) return;
  const { cache = {} } = createRequire(process.execPath);
  const loaded = Object.keys(cache).filter((path) => cache[path]?.loaded && !/\.json$/.test(path));
  const isLoaded = (name: string): boolean => {
    const part = `/node_modules/${name}`.replaceAll('/', sep);
    return loaded.some((path) => path.includes(part));
  };
  for (const each of instrumentations) {
    const targets = targetsOf(each);
    // One package can have a target for each range of its versions.
    const missed = targets.find(
      ({ name, patch, files = [] }) =>
        !targets.some((other) => other.name === name && isPatched(other)) &&
        ((patch && isLoaded(`${name}/`)) || files.some((file) => isLoaded(file.name))),
    );
    if (!missed) continue;
    const remedy =
      ON_NEW_CNS in globalThis
        ? 'Check its version, and put synaptrace/register before any other preload. A loader of CommonJS, such as tsx, needs it with --require.'
        : 'Start Node with --import synaptrace/register, or call start() before you require it.';
    inUse().warnings.once(
      each.instrumentationName,
      `${each.instrumentationName} makes no spans for ${missed.name}. That package was loaded too early, or by import with no loader hook, or has a version that is not supported. ${remedy}`,
    );
  }
}
