import type { Graph } from '../graph/index.js';
import type { ListenerHub } from '../seam/index.js';
import type { CNS } from './cns.js';
import type { Semaphore } from './semaphore.js';

/** What all runs of one CNS share. */
export interface Engine {
  readonly cns: CNS;
  readonly graph: Graph<Semaphore>;
  readonly hub: ListenerHub;
  readonly maxQueueLength: number;
  readonly entryResponse: boolean;
  /** The unfinished hops of all runs. */
  unfinished: number;
}
