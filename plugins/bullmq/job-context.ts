import type { Job } from 'bullmq';
import { refuse } from '../common/index.js';
import { isRecord, type StoredData } from './job-data.js';
import { moved } from './special-errors.js';

/** What the dendrites of a job's run get as `ctx.stimulationContext`. */
export interface JobContext {
  /**
   * The BullMQ job, with two differences. Its `moveToDelayed`, `moveToWait` and
   * `moveToWaitingChildren` take effect only when the run ends. Its `updateData` leaves `version`,
   * `signal`, `trace` and `resume` as they are, and writes nothing once the attempt has failed or
   * been deferred.
   */
  readonly job: Job;
  /** The worker's lock on the job. */
  readonly token: string;
}

type ChildrenOptions = Parameters<Job['moveToWaitingChildren']>[1];

/** The moves that a run's dendrites have asked for. */
interface Moves {
  children?: { options: ChildrenOptions };
  until?: number;
}

/**
 * Holds back a move that a dendrite asks for until the run's progress is saved. If the job left the
 * active state at once, another worker could take it. That worker would repeat the finished hops
 * and the running ones.
 */
export class HeldJob implements JobContext {
  readonly #job: Job;
  #view: Job | undefined;
  #moves: Moves | undefined;
  #released = false;

  constructor(
    job: Job,
    readonly token: string,
  ) {
    this.#job = job;
  }

  get job(): Job {
    if (this.#view) return this.#view;
    const held: Partial<Job> = {
      // BullMQ's `updateData` replaces all the data. If the worker died next, the job would be left
      // with no signal.
      updateData: async (fields: unknown) => {
        if (!isRecord(fields)) refuse('job.updateData: its argument', 'an object', fields);
        if (this.#released) return;
        const { version, signal, trace, resume } = this.#job.data as StoredData;
        await this.#job.updateData({ ...fields, version, signal, trace, resume });
      },
      moveToDelayed: async (timestamp) => HeldJob.delay(this, timestamp),
      moveToWait: async () => {
        this.#moves ??= {};
        return 0;
      },
      moveToWaitingChildren: async (token, options) => {
        const { failed, unprocessed } = await this.#job.getDependenciesCount();
        // With a failed child BullMQ moves nothing, and throws its own error.
        if (failed) return this.#job.moveToWaitingChildren(token, options);
        if (!unprocessed) return false;
        if (options?.child) {
          const { unprocessed: keys } = await this.#job.getDependencies();
          if (!keys?.includes(`${options.child.queue}:${options.child.id}`)) return false;
        }
        (this.#moves ??= {}).children = { options };
        return true;
      },
    };
    return (this.#view = new Proxy(this.#job, {
      get: (job, key) => Reflect.get(Object.hasOwn(held, key) ? held : job, key),
    }));
  }

  static delay(held: HeldJob, until: number): void {
    const moves = (held.#moves ??= {});
    moves.until = Math.max(moves.until ?? 0, until);
  }

  /**
   * Called when the job is to go to another attempt. A hop that was cut or timed out may still be
   * running, and its `updateData` would put old progress in place of that attempt's.
   */
  static release(held: HeldJob): void {
    held.#released = true;
  }

  static hasMove(held: HeldJob): boolean {
    return held.#moves !== undefined;
  }

  /**
   * Makes the move. Returns the error that tells the worker to leave the job alone. `cause` is the
   * overload for which the job is delayed, if there is one.
   */
  static async move(held: HeldJob, cause?: Error): Promise<Error> {
    const { children, until } = held.#moves!;
    if (children && (await held.#job.moveToWaitingChildren(held.token, children.options)))
      return moved('WaitingChildrenError');
    if (until !== undefined) {
      await held.#job.moveToDelayed(until, held.token);
      return moved('DelayedError', cause && { cause });
    }
    // The job also goes back to waiting if its children have finished since the dendrite asked.
    await held.#job.moveToWait(held.token);
    return moved('WaitingError');
  }
}
