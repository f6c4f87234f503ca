// All that one start() call runs. It begins in two steps, and each has its listeners in place before
// it first waits. `synaptrace/register` relies on that, because a preloaded script cannot wait.
import type { Source } from '../../../src/index.js';
import type { MetricsRegistry } from '../../common/collector/index.js';
import { within } from '../../common/index.js';
import type { Server } from '../../common/node/index.js';
import { metrics } from '../../metrics/index.js';
import { serveInspector } from './inspector.js';
import {
  giveMeters,
  useInstrumentations,
  warnOfLate,
  type Instrumentation,
  type Instrumentations,
} from './instrumentations.js';
import { startLogger } from './logger.js';
import { serveMetrics } from './metrics.js';
import type { Settings } from './options.js';
import { startPush, type Push } from './push.js';
import { joinSignals } from './signals.js';
import { Sources } from './sources.js';
import { startTraces, type Traces } from './traces.js';

export class Service {
  readonly traces: Traces;
  metricsServer: Server | undefined;
  inspector: Server | undefined;
  readonly #settings: Settings;
  readonly #sources: Sources;
  readonly #stopLogger: () => void;
  readonly #leaveSignals: () => void;
  #push: Push | undefined;
  /** The instrumentations that are to be checked again when the first source is attached. */
  readonly #unchecked: Instrumentation[] = [];
  /** What is still starting. A shutdown must wait for it. */
  readonly #starting: Promise<unknown>[] = [];
  #stopped: Promise<void> | undefined;

  /** The first step starts the logger, the traces and the signal handlers. */
  constructor(settings: Settings) {
    const { options, standby, signalTimeoutMs } = (this.#settings = settings);
    this.#sources = new Sources(standby);
    this.#stopLogger = startLogger(this.#sources, options.logger, options.redact);
    try {
      this.traces = startTraces(this.#sources, settings);
    } catch (error) {
      this.#stopLogger();
      throw error;
    }
    this.#track(this.traces.ready);
    this.#leaveSignals = joinSignals({
      sources: this.#sources,
      timeoutMs: signalTimeoutMs,
      standby,
      flush: (timeoutMs) => this.flush(timeoutMs),
      shutdown: (timeoutMs) => this.shutdown(timeoutMs),
    });
  }

  get stopped(): boolean {
    return this.#stopped !== undefined;
  }

  instrument(given: Instrumentations | undefined): void {
    if (this.traces.mode === 'off') return;
    const used = useInstrumentations(given);
    warnOfLate(used);
    this.#unchecked.push(...used);
    this.#track(this.traces.ready.then(() => giveMeters(used)));
  }

  /** The second step starts the metrics and the servers. Each part can fail without the others. */
  serve(registry: MetricsRegistry): Promise<unknown>[] {
    const [sources, settings] = [this.#sources, this.#settings];
    const { resource } = this.traces;
    const counting = async (): Promise<void> => {
      if (settings.disabled) return;
      sources.addResponseListener(metrics({ registry }));
      this.metricsServer = await serveMetrics(registry, settings);
    };
    const pushing = async (): Promise<void> => {
      if (settings.disabled) return;
      const { redact } = settings.options;
      await (this.#push = startPush(settings.push, { sources, registry, resource, redact })).ready;
    };
    const inspecting = async (): Promise<void> => {
      this.inspector = await serveInspector(sources, this.traces, settings);
    };
    return [counting(), pushing(), inspecting()].map((part) => this.#track(part));
  }

  attach(source: Source): () => void {
    // By now the application has loaded its packages.
    warnOfLate(this.#unchecked.splice(0));
    return this.#sources.attach(source);
  }

  async flush(timeoutMs: number): Promise<void> {
    await Promise.all([this.traces.flush({ timeoutMs }), this.#push?.flush(timeoutMs)]);
  }

  shutdown(timeoutMs: number): Promise<void> {
    return (this.#stopped ??= this.#stop(timeoutMs));
  }

  async #stop(timeoutMs: number): Promise<void> {
    // The recorder cuts the open runs before detaching would, so that a crash's error is on its run.
    const tracesStopped = this.traces.shutdown(timeoutMs);
    this.#sources.detachAll();
    const started = Promise.all(this.#starting);
    const closing = started.then(() =>
      Promise.allSettled([this.metricsServer?.close(), this.inspector?.close()]),
    );
    await Promise.all([tracesStopped, this.#push?.shutdown(timeoutMs), within(timeoutMs, closing)]);
    this.#leaveSignals();
    this.#stopLogger();
  }

  #track(part: Promise<unknown>): Promise<unknown> {
    this.#starting.push(part.catch(() => {}));
    return part;
  }
}
