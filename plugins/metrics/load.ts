import type { LiveRun, SpanRef } from '../../src/index.js';
import { IndexedSet } from '../common/index.js';
import { Peak } from './peak.js';

/** One attachment of the plugin to a source. */
export interface Tap {
  attached: boolean;
  /** How many open runs it counts. */
  runs: number;
}

/** A run that has not ended. Several taps may see it, and only its owner counts it. */
export class OpenRun {
  /** Other taps that see it, in case the owner is removed first. */
  heirs: Tap[] | undefined;
  /** Its unfinished hops. */
  hops = 0;
  span: SpanRef | undefined;
  /** Its place in `Load`'s list. */
  slot = -1;

  constructor(
    public owner: Tap | undefined,
    readonly startedAt: number,
    /** Held until its first hop only, so that a run that hangs for ever keeps no payload alive. */
    public live: LiveRun | undefined,
  ) {}
}

/** The unfinished work of every source on one registry: what the gauges tell. */
export class Load {
  hops = 0;
  readonly #runs = new IndexedSet<OpenRun>();
  readonly #peak = new Peak();

  get runs(): number {
    return this.#runs.items.length;
  }

  open(tap: Tap, live: LiveRun): OpenRun {
    const run = new OpenRun(tap, live.startedAt, live);
    this.#runs.add(run);
    tap.runs++;
    return run;
  }

  endHops(run: OpenRun, count: number, at: number): void {
    this.#peak.note(this.hops, at);
    this.hops -= count;
    run.hops -= count;
  }

  close(run: OpenRun, at: number): void {
    if (run.hops) this.endHops(run, run.hops, at);
    run.owner!.runs--;
    run.owner = undefined;
    this.#runs.delete(run);
  }

  /** The tap will hear no more. Its runs pass to another tap that sees them, or leave the gauges. */
  release(tap: Tap): void {
    tap.attached = false;
    if (!tap.runs) return;
    for (const run of this.#runs.items.filter(({ owner }) => owner === tap)) {
      const heir = run.heirs?.find(({ attached }) => attached);
      if (heir) (run.owner = heir).runs++;
      else this.close(run, Date.now());
    }
  }

  peak(): number {
    return this.#peak.read(this.hops, Date.now());
  }

  oldestAgeMs(): number {
    const now = Date.now();
    return this.#runs.items.reduce((age, run) => Math.max(age, now - run.startedAt), 0);
  }
}
