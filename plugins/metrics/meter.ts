// The hooks. A hop that succeeds only adds to numbers that were looked up beforehand.
import type { Hooks, LiveHop, LiveRun, SourceInfo } from '../../src/index.js';
import type { MetricsRegistry } from '../common/collector/index.js';
import { errorType } from '../common/index.js';
import { defineFamilies, type Families } from './families.js';
import { Health } from './health.js';
import { Load, type OpenRun, type Tap } from './load.js';
import { ANCHOR } from './registry/index.js';
import { Sites, type Site } from './sites.js';

const DEFAULT_BUCKETS_MS = [
  0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000,
];

/** Shared by every copy of the package. Change its number if `Meter.attach` changes. */
const METER = Symbol.for('synaptrace.meter.1');

interface Attached {
  taps: number;
  /** How many of the source's dendrites have their series. */
  dendrites: number;
  /** Filled only while the source has several taps, so that they find each other. */
  readonly runs: WeakMap<LiveRun, OpenRun>;
}

/** All the metrics of one registry, whichever sources and listeners feed them. */
export class Meter {
  readonly families: Families;
  readonly #load = new Load();
  readonly #sites: Sites;
  readonly #health: Health;
  readonly #sources = new WeakMap<SourceInfo, Attached>();

  constructor(
    registry: MetricsRegistry,
    readonly bucketsMs: readonly number[],
  ) {
    this.families = defineFamilies(registry, bucketsMs, {
      load: this.#load,
      poll: () => this.#health.poll(),
      isEmitted: (collateral) => this.#sites.isEmitted(collateral),
      hasRoomFor: (type) => this.#sites.hasRoomFor(type),
    });
    this.#sites = new Sites(this.families);
    this.#health = new Health(this.families);
  }

  attach(source: SourceInfo, backpressureThreshold: number): Hooks<Site, OpenRun> {
    const load = this.#load;
    const sites = this.#sites;
    const attached = this.#meet(source);
    const tap: Tap = { attached: true, runs: 0 };
    attached.taps++;
    return {
      dendrite: (info) => sites.site(info),
      runStart(live) {
        const shared = attached.taps > 1;
        const seen = shared ? attached.runs.get(live) : undefined;
        if (seen?.owner) {
          (seen.heirs ??= []).push(tap);
          return seen;
        }
        const run = load.open(tap, live);
        if (shared) attached.runs.set(live, run);
        return run;
      },
      hopQueued(hop, site, run) {
        if (run.owner !== tap) return;
        if (run.live !== undefined) {
          // Not in runStart, where a tracing plugin that was added later has not yet set it.
          run.span = run.live.span;
          run.live = undefined;
        }
        run.hops++;
        load.hops++;
        if (hop.backlog > backpressureThreshold) site.backpressure.value++;
      },
      hopWait(hop, site, run) {
        if (run.owner === tap && hop.backlog <= backpressureThreshold) site.backpressure.value++;
      },
      hopEnd(hop, site, run) {
        if (run.owner !== tap) return;
        const { startedAt, endedAt, outputs } = hop;
        load.endHops(run, 1, endedAt);
        if (hop.outcome === 'ok') site.ok.value++;
        else if (!countFailure(hop, site, run)) return;
        site.wait.observe(startedAt - hop.queuedAt);
        site.duration.observeTraced(endedAt - startedAt, run.span, endedAt);
        for (let i = 0; i < outputs.length; i++) site.signals(outputs[i]!.collateralName).value++;
      },
      runEnd({ collateral, outcome, startedAt, endedAt, span }, run) {
        if (run.owner !== tap) return;
        load.close(run, endedAt);
        // Looked up at the end, because an adapter may learn of a dendrite during its first run.
        const entry = sites.entry(collateral);
        if (outcome === 'ok') entry.ok.value++;
        else entry[outcome].addTraced(span, endedAt);
        entry.duration.observeTraced(endedAt - startedAt, span, endedAt);
      },
      detach: () => {
        if (!tap.attached) return;
        attached.taps--;
        load.release(tap);
        this.#health.watch(source);
      },
    };
  }

  /** Makes the series of the whole graph, also for `onResponse`, which meets only what it runs. */
  #meet(source: SourceInfo): Attached {
    let attached = this.#sources.get(source);
    if (!attached) {
      this.#sources.set(source, (attached = { taps: 0, dendrites: 0, runs: new WeakMap() }));
      this.#health.watch(source);
    }
    const { dendrites } = source;
    while (attached.dendrites < dendrites.length)
      this.#sites.site(dendrites[attached.dendrites++]!);
    return attached;
  }
}

/**
 * The registry's meter, made on first use. It hangs on the registered metrics and nowhere else, so a
 * reloaded module or a second copy of the package finds it, and `registry.clear()` starts afresh.
 */
export function meterOf(registry: MetricsRegistry, bucketsMs?: readonly number[]): Meter {
  const anchor = registry.getSingleMetric(ANCHOR) as { [METER]?: Meter } | undefined;
  const found = anchor?.[METER];
  if (!found) {
    const meter = new Meter(registry, bucketsMs ?? DEFAULT_BUCKETS_MS);
    Object.defineProperty(meter.families.queueLength, METER, { value: meter });
    return meter;
  }
  if (bucketsMs && String(bucketsMs) !== String(found.bucketsMs)) {
    throw new TypeError(
      `metrics: bucketsMs differs from the buckets that this registry already has (${found.bucketsMs.join(', ')}). Give them in the first metrics() call, or clear the registry.`,
    );
  }
  return found;
}

/** Counts a hop that did not succeed. Returns whether it ran, and so has times to observe. */
function countFailure(hop: LiveHop, site: Site, { span }: OpenRun): boolean {
  const { outcome, error, endedAt } = hop;
  site[outcome].addTraced(span, endedAt);
  if (outcome === 'aborted') return error !== undefined || endedAt > hop.startedAt;
  site.errors(error ? errorType(error) : 'Error', outcome === 'handled').addTraced(span, endedAt);
  return true;
}
