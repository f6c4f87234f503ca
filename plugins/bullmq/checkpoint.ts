// Keeps a run's progress in its job's data, from one attempt to the next.
import type { Job } from 'bullmq';
import type { ActivationTask, Stimulation } from '../../src/index.js';
import { Warnings } from '../common/index.js';
import type { Checkpoint, StoredData } from './job-data.js';
import { jsonProblem } from './json.js';

/** The checkpoint that this attempt starts from, if any. */
export function checkpointOf(job: Job, { resume }: StoredData): Checkpoint | undefined {
  if (!resume || resume.jobId !== job.id) return undefined;
  if (resume.succeededAt === undefined) return resume;
  // The checkpoint's tasks have succeeded. If the worker died just before it could complete the
  // job, the checkpoint still applies. Otherwise the job was completed, and whoever retried it
  // wants the whole job to run again.
  return job.stalledCounter > 0 && resume.succeededAt === job.attemptsMade ? resume : undefined;
}

/**
 * The engine counts a neuron's dendrites on a collateral only if there are several. A saved task may
 * outlast a deployment, so it must also notice when one has become two.
 */
function withCount(task: ActivationTask): ActivationTask {
  return task.join || task.dendriteCount ? task : { ...task, dendriteCount: 1 };
}

/** Writes checkpoints. Failing to write one never changes how the job ends. */
export class Checkpoints {
  readonly #warnings = new Warnings();

  constructor(readonly maxBytes: number) {}

  /** Saves the run's unfinished tasks and its context in the job's data. */
  async save(job: Job, run: Stimulation): Promise<void> {
    const tasks = run.getFailedTasks().map(({ task }) => withCount(task));
    const resume = { jobId: job.id!, tasks, context: run.getContext().getAll() };
    const problem = await this.#write(job, resume);
    if (!problem) return;
    const text = `Progress was not saved, so the next attempt repeats this one's hops: ${problem}.`;
    await job.log(`[synaptrace] ${text}`).catch(() => {});
    this.#warnings.once(
      'unsaved',
      `Job ${job.id} of queue "${job.queueName}": ${text} Further cases go only to each job's log.`,
    );
  }

  /**
   * Marks the checkpoint as done. It stays in the data, in case the worker dies before the job is
   * completed.
   */
  async close(job: Job, resume: Checkpoint): Promise<void> {
    await this.#write(job, { ...resume, succeededAt: job.attemptsMade });
  }

  async #write(job: Job, resume: Checkpoint): Promise<string | undefined> {
    try {
      const next: StoredData = { ...job.data, resume };
      const problem = jsonProblem(next, this.maxBytes);
      if (!problem) await job.updateData(next);
      return problem;
    } catch (error) {
      return String(error);
    }
  }
}
