import type { DendriteContext, ForeignResponse, Stimulation } from './internals.js';
import type { Run } from './run.js';
import type { Subscriber } from './wiring.js';

/**
 * Finds the run that a dendrite is called for. It keeps no run alive, so one that can never end is
 * collected with its stimulation.
 */
export class RunIndex {
  readonly #byStimulation = new WeakMap<Stimulation, Run>();
  /** The open runs of 1.x. A dendrite of 1.8 has only the id, which several runs may share. */
  readonly #byId = new Map<string, Set<WeakRef<Run>>>();
  readonly #refs = new WeakMap<Run, WeakRef<Run>>();
  readonly #cleaner = new FinalizationRegistry<[string, WeakRef<Run>]>(([id, ref]) =>
    this.#forget(id, ref),
  );
  /** The run that CNStra has last worked on. */
  #latest: WeakRef<Run> | undefined;

  /** Begins the run, if this is its first sign of life, and notes that CNStra is working on it. */
  touch(run: Run, stimulation: Stimulation | undefined, id = stimulation?.id): void {
    if (!run.stimulation && stimulation) {
      run.stimulation = stimulation;
      this.#byStimulation.set(stimulation, run);
    }
    if (!run.hasBegun) {
      run.begin(id);
      if (run.id !== undefined) this.#add(run, run.id);
    }
    if (run.id !== undefined) this.#latest = this.#refs.get(run);
  }

  /** Call this for a run that outlasts its `stimulate`, because it may be lost before its end. */
  watchForLoss(run: Run): void {
    const ref = this.#refs.get(run);
    if (ref) this.#cleaner.register(run, [run.id!, ref], ref);
  }

  remove(run: Run): void {
    const ref = this.#refs.get(run);
    if (!ref) return;
    this.#refs.delete(run);
    this.#cleaner.unregister(ref);
    this.#forget(run.id!, ref);
  }

  find(ctx: DendriteContext, subscriber: Subscriber, payload: unknown): Run | undefined {
    if (ctx.stimulation) return this.#byStimulation.get(ctx.stimulation);
    const refs = this.#byId.get(ctx.stimulationId!);
    if (!refs) return undefined;
    const latest = refs.has(this.#latest!) ? this.#latest!.deref() : undefined;
    // CNStra goes on with the run that it is working on. But a neuron's slot goes to the hop that
    // has waited longest for it, in whichever run.
    const own = latest?.peek(subscriber, payload, ctx);
    if (own && (refs.size === 1 || !subscriber.neuron.concurrency)) return latest;
    let [found, oldest] = [latest, own?.parked ? own.order : Infinity];
    for (const ref of refs) {
      const run = ref.deref();
      const hop = run?.peek(subscriber, payload, ctx);
      if (hop && hop.order < oldest && (hop.parked || !own)) [found, oldest] = [run, hop.order];
    }
    return found;
  }

  /**
   * Returns the run that must hear a response of `run`. If runs share an id and a payload, `find`
   * may have taken one for the other. The response then follows its hop, so that both runs end.
   */
  ownerOf(run: Run, response: ForeignResponse): Run {
    const refs = response.inputSignal && this.#byId.get(run.id!);
    if (!refs || (refs.size === 1 && run.isOpen) || run.expects(response)) return run;
    for (const ref of refs) if (ref.deref()?.expects(response)) return ref.deref()!;
    return run;
  }

  #add(run: Run, id: string): void {
    const ref = new WeakRef(run);
    this.#refs.set(run, ref);
    if (!this.#byId.get(id)?.add(ref)) this.#byId.set(id, new Set([ref]));
  }

  #forget(id: string, ref: WeakRef<Run>): void {
    const refs = this.#byId.get(id);
    if (refs?.delete(ref) && !refs.size) this.#byId.delete(id);
  }
}
