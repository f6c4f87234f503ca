// What `synaptrace/register` does. Nothing here may stop the application, so each fault is a warning.
import cluster from 'node:cluster';
import { isMainThread, parentPort } from 'node:worker_threads';
import type { Source } from '../../../src/index.js';
import { ON_NEW_CNS, errorText, warn } from '../../common/index.js';
import { chooseRegistry } from '../../metrics/registry/index.js';
import { installedInstrumentations } from './installed.js';
import { hookImports } from './loader-hook.js';
import { settingsOf, Service, adopt, registered } from '../service/index.js';

function report(error: unknown): void {
  warn(`synaptrace/register: ${errorText(error, 'message')} The application goes on without that.`);
}

function attempt<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    return void report(error);
  }
}

export function preload(): void {
  // Node also runs `--require` in the thread of the loader hooks, which alone has no parent port.
  if (ON_NEW_CNS in globalThis || !(isMainThread || parentPort)) return;
  const service = attempt(() => {
    const settings = settingsOf('start', { handleSignals: true }, true);
    // With telemetry off, signals too are left as they were.
    const signalTimeoutMs = settings.disabled ? undefined : settings.signalTimeoutMs;
    return new Service({ ...settings, signalTimeoutMs, standby: true });
  });
  if (!service) return;
  registered().standby = service;
  // A handler keeps a busy process from being ended, so only one with a graph or workers gets it.
  cluster.once('fork', () => service.joinSignals());
  service.traces.ready.catch(report);
  // Another SDK brings its own instrumentations, and ours would double their spans.
  if (service.traces.ownsProvider) attempt(() => instrument(service));

  let serving = false;
  function onNewCns(cns: Source): void {
    if (service!.stopped) return;
    attempt(() => adopt(cns));
    if (serving) return;
    // The ports wait for a graph. Otherwise npm or a watcher, which gets NODE_OPTIONS too, would
    // take them from the application.
    serving = true;
    const parts = attempt(() => service!.serve(chooseRegistry('registry', undefined)));
    for (const part of parts ?? []) part.catch(report);
  }
  Object.defineProperty(globalThis, ON_NEW_CNS, { value: onNewCns, configurable: true });
}

function instrument(service: Service): void {
  const installed = installedInstrumentations();
  for (const { instrumentations } of installed) attempt(() => service.instrument(instrumentations));
  hookImports(installed);
}
