import { describe, hooksFitOnStack, warnOnce } from '../common/index.js';
import { Graph, type Part, type Signal } from '../graph/index.js';
import {
  ListenerHub,
  type ActivationTask,
  type StimulateOptions,
  type Stimulation,
} from '../seam/index.js';
import type { CNS } from './cns.js';
import { Deadlocks } from './deadlocks.js';
import type { Drain } from './drain.js';
import { Followers } from './followers.js';
import type { CNSOptions } from './options.js';
import { Places } from './places.js';
import { refuseRun } from './refusal.js';
import { Run, type Origin } from './run.js';
import { Semaphore } from './semaphore.js';
import { Turns } from './turns.js';

/** A CNS warns of this many collaterals with no subscriber, and lists this many that have one. */
const MAX_NAMED = 5;
/** A run that starts inside this many others may be part of a recursion, so it tests the stack. */
const DEEP = 4;
/** How many runs of any CNS are being started further up the stack. */
let depth = 0;

/** What all runs of one CNS share. It also decides whether a new run may start. */
export class Engine {
  readonly graph: Graph<Semaphore>;
  readonly hub: ListenerHub;
  readonly maxActiveRuns: number;
  readonly maxQueueLength: number;
  readonly entryResponse: boolean;
  readonly places: Places = new Places(this);
  readonly turns = new Turns();
  readonly deadlocks = new Deadlocks(this.turns);
  readonly followers = new Followers();
  /** The unfinished hops of all runs. */
  unfinished = 0;
  /** The inputs that wait in joins, and the keys for which a join has fired, of all runs. */
  joinEntries = 0;
  /** Set for good by the first call of `drain`. */
  drain: Drain | undefined;
  /**
   * The hub's count of listener errors when the stack last had room. An error since then may have
   * been an overflow, so the next run tests the stack. Testing it for every run would cost too much.
   */
  #errorsWithRoom = 0;
  #warnedOf: string[] | undefined;

  constructor(
    readonly cns: CNS,
    parts: readonly Part[],
    options: CNSOptions,
  ) {
    this.maxActiveRuns = options.maxActiveRuns ?? Infinity;
    this.maxQueueLength = options.maxQueueLength ?? 2_000_000;
    this.entryResponse = options.entryResponse ?? false;
    const newLimiter = (size: number, neuron: string): Semaphore => new Semaphore(size, neuron);
    this.graph = new Graph(parts, newLimiter, options.providers, options.catch);
    this.hub = new ListenerHub(options.onListenerError);
    this.hub.refusesRuns = true;
    for (const { info } of this.graph.subscribers) this.hub.addDendrite(info);
  }

  /** Starts a run, or refuses it. The arguments have been checked. */
  start(signals: readonly Signal[], options: StimulateOptions, origin?: Origin): Stimulation {
    const saved: readonly ActivationTask[] | undefined = origin?.saved?.tasks;
    const id = options.stimulationId ?? saved?.[0]?.stimulationId;
    const closed = this.drain !== undefined || this.places.taken >= this.maxActiveRuns;
    if (closed && origin?.parent === undefined) return refuseRun(this, signals, options, id, saved);
    if (depth >= DEEP || this.#errorsWithRoom !== this.hub.listenerErrors) this.#requireStack();
    let run: Run | undefined;
    depth++;
    try {
      run = new Run(this, options, id);
      run.start(signals, origin);
      return run.handle;
    } catch (thrown) {
      // The stack may have overflowed at any point, so the run is ended from a fresh one.
      this.#errorsWithRoom = -1;
      if (run) void Promise.resolve().then(run.abandon.bind(run, thrown));
      throw thrown;
    } finally {
      depth--;
    }
  }

  /** The text names the graph, so that another graph with the same mistake gets its own warning. */
  warnOfNoSubscriber(collateral: string): void {
    const warned = (this.#warnedOf ??= []);
    if (warned.length === MAX_NAMED || warned.includes(collateral)) return;
    warned.push(collateral);
    const known: string[] = [];
    for (const name of this.graph.routes.keys())
      if (known.push(describe(name)) === MAX_NAMED) break;
    const more = this.graph.routes.size - known.length;
    warnOnce(
      `A run began with a signal on ${describe(collateral)}, to which no neuron subscribes, so the signal does nothing. ` +
        `Check the name, and that the neuron is in this CNS. Its neurons subscribe to ${known.join(', ') || 'nothing'}${more ? ` and ${more} more` : ''}.`,
    );
  }

  #requireStack(): void {
    if (!hooksFitOnStack(true))
      throw new RangeError(
        'Maximum call stack size exceeded: there is no room for another run. If dendrites start runs without end, break that recursion, or return signals instead.',
      );
    this.#errorsWithRoom = this.hub.listenerErrors;
  }
}
